import pytest

from cmrse_ros.recordings.tables.writer import CsvFolder


def test_each_file_has_one_header_and_every_digit(tmp_path):
    with CsvFolder(tmp_path / "out") as folder:
        folder.write("a", ["x"], 0, [[0.1 + 0.2], ["ok"]])
        folder.write("b", ["y"], 0, [])
        folder.write("a", ["x"], 5 * 10**8, [[float("nan")]])
    assert (tmp_path / "out/a.csv").read_text() == "time,x\n0,0.30000000000000004\n0,ok\n0.5,nan\n"
    assert (tmp_path / "out/b.csv").read_text() == "time,y\n"
    with pytest.raises(FileExistsError):
        CsvFolder(tmp_path / "out")
