import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmrse_ros.devices.fbgs.fibre import Fibre, ValueLayout, match_peaks
from cmrse_ros.devices.fbgs.records import Peaks, Record
from support import one_rod

REFERENCES = np.array([1530.0, 1533.0, 1536.0])
STRAIN = 1e-5 * np.arange(1.0, 13).reshape(4, 3)  # channels 1 to 4, by rising wavelength


def fibre(at=(0, 0.1, 0.2), **fbgs):
    keys = {"type": "fbg", "part": "arm", "at": at, "core_radius": 4e-5, "sigma": 0.1}
    return Fibre(one_rod({"f": {**keys, "fbgs": {"channels": [1, 2, 3, 4], **fbgs}}}).sensors["f"])


def record(values=STRAIN, **replaced):
    channels = {k + 1: Peaks((0,) * 4, REFERENCES * np.exp(0.777 * STRAIN[k])) for k in range(4)}
    channels |= {int(name[1]): peaks for name, peaks in replaced.items()}
    return Record(1, channels, 1e6 * values.ravel(), [])


def strains(own, *records):
    layout = ValueLayout({"f": own})
    return [own.strains(r, layout.starts(r)) for r in records][-1]


@pytest.mark.parametrize("references", [None, REFERENCES.tolist()])
def test_channels_order_and_gratings_in_use(references):
    own = fibre(
        (0, 0.1),
        channels=[1, 2, 4, 3],
        count=3,
        gratings=[0, 1],
        order="tip_to_base",
        reference_wavelengths=references,
    )
    np.testing.assert_allclose(strains(own, record())[0], STRAIN[[0, 1, 3, 2]][:, [2, 1]].T)


@pytest.mark.parametrize(
    ("mode", "common"), [("center", STRAIN[0]), ("outer", STRAIN[1:].mean(axis=0))]
)
def test_common_mode(mode, common):
    np.testing.assert_allclose(
        strains(fibre(common_mode=mode), record())[0], (STRAIN - common).T, atol=1e-15
    )


@pytest.mark.parametrize("references", [None, REFERENCES.tolist()])
def test_a_status_is_never_good_data(references):
    result, trouble = strains(
        fibre(reference_wavelengths=references), record(c2=Peaks((0, 0, 0, 1), REFERENCES))
    )
    assert np.isnan(result).all(axis=0).tolist() == [False, True, False, False]
    assert "channel 2: status 0 0 0 1" in trouble


@pytest.mark.parametrize("values", [STRAIN, np.delete(STRAIN, 3)], ids=["as long", "shorter"])
def test_without_references_a_lost_peak_costs_its_channel_and_shifts_no_other(values):
    result, trouble = strains(fibre(), record(), record(values, c2=Peaks((0,) * 4, REFERENCES[1:])))
    np.testing.assert_allclose(result, np.where([[0], [1], [0], [0]], np.nan, STRAIN).T)
    assert "has 2 peaks, not 3" in trouble


def test_values_that_are_not_one_for_each_peak_are_not_used():
    result, trouble = strains(fibre(), record(np.ones(5)))
    assert np.isnan(result).all()
    assert "call the service 'zero'" in trouble


@given(st.sets(st.integers(0, 2)), st.lists(st.floats(1520, 1546), max_size=2))
def test_lost_and_surplus_peaks_never_move_a_value_to_another_grating(lost, surplus):
    true = REFERENCES + np.array([0.3, -0.8, 0.5])
    matched = match_peaks(np.sort([*np.delete(true, list(lost)), *surplus]), REFERENCES)
    for grating in {0, 1, 2} - lost:
        assert matched[grating] == true[grating] or (surplus and np.isnan(matched[grating]))
    assert surplus or np.isnan(matched[list(lost)]).all()


def test_a_strain_beyond_the_spacing_is_not_taken_for_the_neighbours():
    assert np.isnan(match_peaks(REFERENCES + 2.5, REFERENCES)).all()


def test_a_lost_and_a_surplus_peak_that_cancel_shift_no_channel_between():
    faults = {
        "c1": Peaks((0,) * 4, REFERENCES[1:]),
        "c4": Peaks((0,) * 4, np.append(REFERENCES, 1540)),
    }
    assert np.isnan(strains(fibre(), record(), record(np.roll(STRAIN, -1), **faults))[0]).all()


def test_a_peak_lost_from_a_core_that_is_strained_past_its_window():
    far = [record(c2=Peaks((0,) * 4, (REFERENCES + 2.6)[:count])) for count in (3, 2)]
    assert np.isnan(strains(fibre(reference_wavelengths=REFERENCES.tolist()), *far)[0][:, 1]).all()
