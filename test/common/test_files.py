import pytest

from cmrse_ros import InputError
from cmrse_ros.common.files import staged


def write(path, fail=False, **options):
    with staged(path, **options) as draft:
        draft.write_text("new")
        if fail:
            raise KeyboardInterrupt


def test_an_interrupted_output_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "out", fail=True)
    assert not list(tmp_path.iterdir())


def test_an_existing_file_is_kept_unless_it_may_be_replaced(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(InputError, match="exists already"):
        write(tmp_path / "out")
    assert (tmp_path / "out").read_text() == "old"
    write(tmp_path / "out", replace=True)
    assert (tmp_path / "out").read_text() == "new"
