import contextlib
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmrse_ros.devices.fbgs.fibre import Fibre, ValueLayout
from cmrse_ros.devices.fbgs.records import Framer, RecordError, StreamError, parse_record
from support import one_rod

# Written byte by byte from the description of the protocols, not by the emulator.
ILLUMISENSE = (
    b"\x00\x00\x00\x52"
    b"2025/01/09\t08:15:00\t42\t1\t3\t2\t0\t0\t0\t0\t1528.5000\t1531.2500\t38.0\t40.5\t2\t101.5\t-7.25\r\n"
)
GERMAN = (
    b"\x00\x00\x00\x379. M\xe4rz\t08:15\t7\t2\t1\t1\t0\t1\t1\t0\t1530,125\t9\t2\t0\t0\t0\t0\t0\t0\t"
)
SHAPE = (
    b"2025/01/09\t08:15:00\t5\t1\t1\t2\t0\t0\t0\t0\t1530\t1532\t40\t40\t"
    b"Curvature [1/cm]\t0,05\t0.1\tCurvature angle [\xb0]\t1.5\t-0.5\t"
    b"Shape x [cm]\t3\t0\t0.1\t0.2\tShape y [cm]\t3\t0\t0\t0\tShape z [cm]\t3\t0\t0\t0\t\r\n"
)


def parse(data):
    (body,) = Framer().feed(data)
    return parse_record(body)


def test_illumisense():
    record = parse(ILLUMISENSE)
    assert (record.stream, record.counter, list(record.channels)) == ("ILLumiSense", 42, [3])
    assert record.channels[3].wavelengths.tolist() == [1528.5, 1531.25]
    assert record.values.tolist() == [101.5, -7.25]


def test_decimal_commas_cp1252_an_empty_channel_and_no_line_end():
    record = parse(GERMAN)
    assert (record.channels[1].status, record.channels[1].wavelengths.tolist()) == (
        (0, 1, 1, 0),
        [1530.125],
    )
    assert len(record.channels[2].wavelengths) == len(record.values) == 0


def test_shape_sensing():
    record = parse_record(SHAPE)
    assert record.stream == "Shape Sensing"
    assert [part.tolist() for part in record.bends[0]] == [[5.0, 10.0], [1.5, -0.5]]


@given(st.lists(st.integers(0, 300)))
def test_packets_split_and_merged_anywhere(cuts):
    data, framer, edges = (ILLUMISENSE + GERMAN) * 2, Framer(), [0, *sorted(cuts), 999]
    bodies = [
        body for k in range(len(cuts) + 1) for body in framer.feed(data[edges[k] : edges[k + 1]])
    ]
    assert bodies == [ILLUMISENSE[4:], GERMAN[4:]] * 2


@pytest.mark.parametrize("prefix", [b"\x7f\xff\xff\xff", b"\xff\xff\xff\xfe", b"\0\0\0\0", b"HTTP"])
def test_an_absurd_length_is_refused_without_allocating_it(prefix):
    tracemalloc.start()
    with pytest.raises(StreamError, match="length prefix"):
        parse(prefix + ILLUMISENSE[4:])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"\t3\t2\t", b"\t3\t1\t"),
        (b"\t3\t2\t", b"\t3\t99999999999\t"),
        (b"1528.5", b"15?8.5"),
        (b"\t-7.25", b""),
    ],
)
def test_a_record_whose_counts_are_off_is_refused(old, new):
    with pytest.raises(RecordError, match="corrupt"):
        parse_record(ILLUMISENSE[4:].replace(old, new))


@settings(max_examples=500)
@given(st.lists(st.binary(max_size=200) | st.just(ILLUMISENSE), max_size=6))
def test_arbitrary_bytes_give_records_or_a_clean_error(chunks):
    framer, framed = Framer(), 0
    with contextlib.suppress(StreamError):
        for body in (body for chunk in chunks for body in framer.feed(chunk)):
            framed += 4 + len(body)
            with contextlib.suppress(RecordError):
                parse_record(body)
    assert framed <= sum(map(len, chunks))


@settings(max_examples=1000)
@given(
    st.sampled_from([ILLUMISENSE[4:].replace(b"\t3\t2\t", b"\t1\t2\t"), SHAPE]),
    st.lists(
        st.tuples(
            st.integers(0, 40),
            st.binary(max_size=4) | st.sampled_from([b"-1", b"nan", b"inf", b"0", b"1\t1"]),
        ),
        max_size=3,
    ),
    st.sampled_from([None, [1529, 1532]]),
)
def test_damaged_fields_give_a_clean_error_or_a_reading_of_the_right_shape(
    body, changes, references
):
    fields = body.split(b"\t")
    for index, text in changes:
        fields[index % len(fields)] = text
    fbgs = {"channels": [1], "reference_wavelengths": references}
    keys = {"core_radius": 4e-5, "core_angles": [0], "center_core": False, "fbgs": fbgs}
    fibre = Fibre(
        one_rod(
            {"f": {"type": "fbg", "part": "arm", "at": [0, 0.1], "sigma": 0.1, **keys}}
        ).sensors["f"]
    )
    with contextlib.suppress(RecordError):
        record = parse_record(b"\t".join(fields))
        assert fibre.strains(record, ValueLayout({"f": fibre}).starts(record))[0].shape == (2, 1)
