from datetime import datetime, timezone

import numpy as np
import pytest
from tables import folder_of, text

from cmrse_ros import InputError
from cmrse_ros.recordings.fbgs.clock import WallClock
from cmrse_ros.recordings.recording import Recording
from support import one_rod

RATE, ROWS, CHANNELS = 20, 50, (1, 2, 3, 4)
MIDNIGHT = datetime(2024, 3, 22, tzinfo=timezone.utc).timestamp()
TIMES = MIDNIGHT - 1.275 + np.arange(ROWS) / RATE
REFERENCES = np.array([1530.0, 1540.0])
# By row, grating and core.
STRAINS = np.random.default_rng(0).integers(-900, 900, (ROWS, 2, 4)) * 1e-6
WITH_REFERENCES = {"reference_wavelengths": REFERENCES.tolist()}


def system(table=None, **fbgs):
    fibre = {"type": "fbg", "part": "arm", "at": [0, 0.1], "core_radius": 4e-5, "sigma": 1e-5}
    return one_rod({"fibre": fibre | {"fbgs": {"channels": CHANNELS} | fbgs, "table": table}})


def clock(row, form="%d/%m/%Y\t%H:%M:%S"):
    return datetime.fromtimestamp(TIMES[row], timezone.utc).strftime(form)


def wavelengths(row, channel):
    return REFERENCES * np.exp(0.777 * STRAINS[row, :, channel - 1])


def channel_logs(kind, counter=lambda row, channel: 1000 + row, rows=range(ROWS)):
    logs = {}
    for c in CHANNELS:
        head = f"Channel: {c}\nIntegration Time [µs]: 50\n\nName\tUnit\na\tµm/m\nb\tµm/m\n\n"
        head += "Date\tTime\tLineNumber\tSystem status\ta\tb\t\n"
        lines = [
            [clock(row), counter(row, c), "0 0 0 0"]
            + (
                [*wavelengths(row, c), 41.0, 39.5]
                if kind == "Wav"
                else [*1e6 * STRAINS[row, :, c - 1]]
            )
            for row in rows
        ]
        content = (head + text(*lines, delimiter="\t")).replace(".", ",").replace("\n", "\r\n")
        logs[f"20240321 235958-ILLumiSense-{kind}-CH{c}.txt"] = content.encode("cp1252")
    return logs


def merged_log(spare=0):
    names = [f"spare{k}" for k in range(spare)] + [f"{c}-{g}" for c in CHANNELS for g in "ab"]
    rows = [
        [
            clock(row, "%Y-%m-%dT%H:%M:%S+00:00\t"),
            row + 1,
            ";".join("0" * 16),
            *[5] * spare,
            *1e6 * STRAINS[row].T.ravel(),
        ]
        for row in range(ROWS)
    ]
    return text(["Date", "Time", "Linenumber", "Error status", *names], *rows, delimiter="\t")


def saved_stream():
    rows = [
        [clock(row, "%Y/%m/%d\t%H:%M:%S"), row, 4]
        + [cell for c in CHANNELS for cell in (c, 2, 0, 0, 0, 0, *wavelengths(row, c), 41, 39)]
        + ["Curvature [1/cm]", 0.01, 0.02, "Curvature angle", 0, 0]
        for row in range(ROWS)
    ]
    return text(*rows, delimiter="\t")


@pytest.mark.parametrize(
    ("files", "fibre"),
    [
        (channel_logs("Strain") | channel_logs("Wav"), system()),
        (channel_logs("Wav"), system(**WITH_REFERENCES)),
        (channel_logs("Strain", lambda row, channel: 4 * row + channel), system({"rate": RATE})),
        ({"bridge.txt": merged_log()}, system({"file": "bridge.txt"})),
        ({"fibre.txt": merged_log(3)}, system({"columns": ["1-a", "2-a", "3-a", "4-a"]})),
        ({"fibre.txt": saved_stream()}, system(**WITH_REFERENCES)),
    ],
    ids=["strains", "wavelengths", "in turns", "merged", "named columns", "stream"],
)
def test_each_kind_of_log_gives_the_strains_and_times_finer_than_its_own(tmp_path, files, fibre):
    recording = Recording(fibre, folder_of(tmp_path, files))
    samples = list(recording)
    np.testing.assert_allclose([sample.value for sample in samples], STRAINS, atol=1e-12)
    np.testing.assert_allclose([sample.stamp / 1e9 for sample in samples], TIMES, 0, 1e-6)
    assert recording.warnings == []


def test_a_lone_log_of_curvatures(tmp_path):
    first, *_ = Recording(system(), folder_of(tmp_path, {"a.txt": saved_stream()}) / "a.txt")
    np.testing.assert_allclose(first.value, 4e-5 * np.outer([1, 2], [0, -1, 0.5, 0.5]))


def test_a_bad_status_a_lost_row_or_a_lost_peak_costs_only_its_own_values(tmp_path):
    logs = channel_logs("Wav")
    first, second, third, _ = logs
    logs[first] = logs[first].replace(b"1003\t0 0 0 0", b"1003\t1 0 1 0")
    logs[second] = b"".join(
        line for line in logs[second].splitlines(True) if b"\t1005\t" not in line
    )
    lost = f"{wavelengths(7, 3)[0]}\t{wavelengths(7, 3)[1]}\t41.0".replace(".", ",").encode()
    logs[third] = logs[third].replace(lost, lost.split(b"\t")[1])
    recording = Recording(system(**WITH_REFERENCES), folder_of(tmp_path, logs))
    expected = STRAINS.copy()
    expected[3, :, 0] = expected[5, :, 1] = expected[7, 0, 2] = np.nan
    np.testing.assert_allclose([sample.value for sample in recording], expected, atol=1e-12)
    assert "3 readings of 'fibre' lack some values" in recording.warnings[0]


def changed(old, new):
    return {name: log.replace(old, new) for name, log in channel_logs("Strain").items()}


def renamed(old, new):
    return {name.replace(old, new): log for name, log in channel_logs("Strain").items()}


@pytest.mark.parametrize(
    ("files", "fibre", "message"),
    [
        (channel_logs("Wav"), system(), "only wavelengths .*'fbgs.reference_wavelengths'"),
        (renamed("CH4", "CH5"), system(), r"each of the channels \[1, 2, 3, 4\]"),
        (channel_logs("Strain") | renamed("235958", "101010"), system(), "choose a run"),
        (renamed("20240321 235958", "run"), system(), "does not start with its year"),
        (channel_logs("Strain", rows=range(9)), system(), "too short .*'table.rate'"),
        (channel_logs("Strain"), system({"rate": 100}), "does not fit a steady rate of 100"),
        (changed(b"\t1030\t", b"\t1\t"), system(), "the line number 1 follows 1029"),
        (changed(b"b\t\xb5m/m", b"b\t\xb0C"), system(), ":6: a grating is in"),
        (channel_logs("Strain"), system(count=3, gratings=[0, 1]), "has 2 peaks, not 3"),
        ({"fibre.txt": merged_log(3)}, system(), "which of its 11 columns are whose"),
    ],
    ids=lambda value: "",
)
def test_what_a_log_leaves_open_is_asked_for(tmp_path, files, fibre, message):
    with pytest.raises(InputError, match=message):
        list(Recording(fibre, folder_of(tmp_path, files)))


@pytest.mark.parametrize(
    ("day", "time", "after"),
    [
        ("2024/03/22", "12:00:01 AM", 1),
        ("3/22/2024", "1:00:00,25 PM", 13 * 3600 + 0.25),
        ("2024-03-22T05:30:00+05:30", "", 0),
        ("2024-03-21T23:00:00-02:00", "", 3600),
    ],
)
def test_spellings_of_the_time(day, time, after):
    assert WallClock("20240322 000000-x.txt").read(day, time) / 10**9 == MIDNIGHT + after
