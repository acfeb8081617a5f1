from cmrse_ros.cli import main
from support import recorded


def test_it_sums_up_the_statuses_and_keeps_an_existing_output(tmp_path, capsys):
    line = [
        "replay",
        "single_rod",
        str(recorded("single_rod", tmp_path, 6).path),
        "-o",
        str(tmp_path / "e.csv"),
    ]
    assert main(line) == 0
    assert capsys.readouterr().out.endswith("e.csv (csv): 6 ok.\n")
    assert main(line) == 2
    assert "exists already" in capsys.readouterr().err
