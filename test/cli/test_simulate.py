from cmrse_ros.cli import main


def test_it_says_what_it_wrote_and_that_truth_is_lacking(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(
        "rods: {arm: {length: 0.2, nodes: 3}}\n"
        "sensors: {p: {type: position, part: arm, at: tip, sigma: 0.001}}"
    )
    options = ["-o", str(tmp_path / "r.csv"), "--duration", "0.5", "--rate", "10"]
    assert main(["simulate", str(tmp_path / "s.yaml"), *options]) == 0
    wrote, lack = capsys.readouterr().out.splitlines()
    assert wrote.startswith("Wrote 5 batches")
    assert "has no 'truth'" in lack
    assert len((tmp_path / "r.csv/p.csv").read_text().splitlines()) == 6
