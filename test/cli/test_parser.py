from pathlib import Path

import pytest

from cmrse_ros.cli.parser import make_parser


def test_a_shipped_name_gives_way_to_a_file_of_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert make_parser().parse_args(["demo"]).system.name == "prototype.yaml"
    assert make_parser().parse_args(["check", "delta"]).system.is_file()
    Path("delta").touch()
    assert make_parser().parse_args(["check", "delta"]).system == Path("delta")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("demo --port 70000", "from 1 to 65535"),
        ("simulate delta -o x --rate nan", "from 0.1 to 10000"),
        ("replay delta bag", "--output"),
        ("evaluate delta bag --sm", "unrecognized"),  # an abbreviation would bind later releases
    ],
)
def test_bad_arguments(capsys, line, words):
    with pytest.raises(SystemExit, match="2"):
        make_parser().parse_args(line.split())
    assert words in capsys.readouterr().err
