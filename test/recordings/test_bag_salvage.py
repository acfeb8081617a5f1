import pytest

from cmrse_ros import InputError
from cmrse_ros.recordings.bag_salvage import storage_files
from cmrse_ros.recordings.recording import Recording
from cmrse_ros.recordings.simulated import write_simulation
from support import shipped


@pytest.mark.parametrize("form", ["mcap", "sqlite"])
@pytest.mark.parametrize("metadata", [True, False])
def test_a_bag_cut_short_is_read_as_far_as_it_goes(tmp_path, form, metadata):
    system, bag = shipped("prototype"), tmp_path / "bag"
    write_simulation(system, bag, form, 5)
    whole = [sample[:3] for sample in Recording(system, bag)]
    (file,) = storage_files(bag)
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * 6 // 10])
    if not metadata:
        (bag / "metadata.yaml").unlink()
    recording = Recording(system, bag)
    rest = [sample[:3] for sample in recording]
    assert 0.5 < len(rest) / len(whole) < 0.65
    assert rest == whole[: len(rest)]
    assert "cut short" in recording.warnings[0]
    assert file.stat().st_size == len(data) * 6 // 10

    file.write_bytes(data[:30])
    with pytest.raises(InputError, match="holds no message"):
        Recording(system, bag)
