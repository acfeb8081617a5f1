from argparse import Namespace

import pytest

from cmrse_ros import InputError
from cmrse_ros.cli.fitting import check_output
from cmrse_ros.cli.inputs import open_recording, output_format
from support import config, recorded


@pytest.mark.parametrize(
    ("name", "asked", "form"),
    [
        ("a", None, "mcap"),
        ("a.CSV", None, "csv"),
        ("a.db3", None, "sqlite"),
        ("a.csv", "mcap", "mcap"),
        ("a_0.5", None, "mcap"),
        ("a.old", "csv", "csv"),
    ],
)
def test_the_format_follows_the_flag_and_else_the_name(tmp_path, name, asked, form):
    assert output_format(Namespace(output=tmp_path / name, format=asked)) == form


def test_force_replaces_another_file_but_never_the_input_under_another_name(tmp_path):
    system, link, other = tmp_path / "system", tmp_path / "link", tmp_path / "other"
    system.touch()
    other.touch()
    link.symlink_to(system)
    check_output(Namespace(system=system, output=other, force=True))
    with pytest.raises(InputError, match="exists already"):
        check_output(Namespace(system=system, output=other, force=False))
    with pytest.raises(InputError, match="is the input"):
        check_output(Namespace(system=system, output=link, force=True))


def test_sensors_to_leave_out_may_be_listed_with_commas(tmp_path):
    path, without = recorded("prototype", tmp_path, 2).path, ["left_fibre,right_fibre"]
    recording = open_recording(
        Namespace(system=config("prototype"), recording=path, without=without)
    )
    assert recording.system.sensors.keys() & recording.names == {"tool"}
