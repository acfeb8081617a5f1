import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmrse_ros.devices.fbgs.fibre import Fibre
from cmrse_ros.devices.fbgs.records import Framer, RecordError, is_shape_core
from cmrse_ros.devices.fbgs.shape_core import parse_shape_core
from support import one_rod

# Written from the description of the protocol, not by the emulator.
START = bytes.fromhex(
    "01"  # fibre 1
    "04000000 0000 0000"  # no error
    "0a000000 0100 2a00000000000000"  # line 42
    "0a000000 0200 000000000000f03f"  # a timestamp
    "0e000000 0300 02000000 0000803b 0000003c"  # curvatures 1/256 and 1/128 per mm
    "0e000000 0400 02000000 00000000 0000c03f"  # angles 0 and 1.5
    "03000000 6300 ff"  # an unknown field
)


def core(channel, scale, status=0):
    peaks = [round((nm + channel) * scale) for nm in (1530.125, 1540.0)]
    return (
        struct.pack("<IB", 45, channel)
        + struct.pack("<iHH", 4, 2, status)
        + struct.pack("<iH3I", 14, 3, 2, 1, 2)  # a spectrum
        + struct.pack("<iH3I", 14, 5, 2, *peaks)
    )


def body(channels=(0, 1, 2, 3), scale=1e4, status=0):
    cores = b"".join(core(channel, scale, status) for channel in channels)
    return START + struct.pack("<iH", 2 + len(cores), 7) + cores


def fibre(**fbgs):
    keys = {"type": "fbg", "part": "arm", "at": [0, 0.1], "core_radius": 4e-5, "sigma": 0.1}
    return Fibre(one_rod({"f": {**keys, "fbgs": {"channels": [5, 6, 7, 8], **fbgs}}}).sensors["f"])


@pytest.mark.parametrize("scale", [1e3, 1e4, 1e6])
def test_a_record_with_wavelengths_in_any_power_of_ten(scale):
    record = parse_shape_core(body((3, 1, 2, 4), scale))
    assert (record.stream, record.counter, list(record.channels)) == ("ShapeCore", 42, [5, 6, 7, 8])
    np.testing.assert_allclose(record.channels[5].wavelengths, [1531.125, 1541], rtol=1e-12)
    assert [part.tolist() for part in record.bends[0]] == [[1000 / 256, 1000 / 128], [0, 1.5]]


def test_without_peaks_the_curvature_serves_but_references_do_not():
    record = parse_shape_core(START)
    strains, problem = fibre().strains(record, {})
    assert (strains[0].tolist(), problem) == (
        pytest.approx(4e-5 * 1000 / 256 * np.array([0, -1, 0.5, 0.5])),
        "",
    )
    strains, problem = fibre(reference_wavelengths=[1530, 1540]).strains(record, {})
    assert np.isnan(strains).all()
    assert "no peak wavelengths" in problem


@pytest.mark.parametrize("data", [START[:7] + b"\x09" + START[8:], body(status=9)])
def test_an_error_of_the_record_or_of_a_core_is_never_good_data(data):
    strains, problem = fibre().strains(parse_shape_core(data), {})
    assert np.isnan(strains).all()
    assert "9" in problem


@pytest.mark.parametrize(
    "data",
    [
        body()[:-1],
        body((0, 1, 3)),
        body((0, 1, 1, 3)),
        START[:9],
        START.replace(b"\x03\x00\x02", b"\x03\x00\x03"),
    ],
)
def test_a_record_whose_sizes_or_cores_are_off_is_refused(data):
    with pytest.raises(RecordError, match="corrupt"):
        parse_shape_core(data)


@given(st.integers(1, 300))
def test_packets_of_any_size(size):
    bodies, framer = [body(), START, body()], Framer()
    data = b"".join(struct.pack("<I", len(own)) + own for own in bodies)
    found = [own for k in range(0, len(data), size) for own in framer.feed(data[k : k + size])]
    assert found == bodies
    assert all(map(is_shape_core, found))


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(body()) - 1), st.integers(0, 255)), max_size=3))
def test_damaged_bytes_give_a_clean_error_or_a_reading_of_the_right_shape(changes):
    data = bytearray(body())
    for index, value in changes:
        data[index] = value
    with contextlib.suppress(RecordError):
        assert fibre().strains(parse_shape_core(bytes(data)), {})[0].shape == (2, 4)
