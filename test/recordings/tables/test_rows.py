import numpy as np
import pytest

from cmrse_ros import InputError
from cmrse_ros.recordings.recording import Recording
from support import one_rod

SYSTEM = one_rod(
    {
        "tip": {"type": "pose", "part": "arm", "at": "tip", "sigma": 0.1},
        "fibre": {"type": "fbg", "part": "arm", "at": [0], "core_radius": 4e-5, "sigma": 0.1},
    }
)
CLEAN = "time,x,y,z,qx,qy,qz,qw\n0.5,0.125,0,-0.25,0,0,0.6,0.8\n1.025,0.15,1e-3,0.1,0,0,0,1\n"


def read(tmp_path, text, encoding="utf-8", name="tip.csv"):
    folder = tmp_path / str(len(list(tmp_path.iterdir())))
    folder.mkdir()
    (folder / name).write_bytes(text.encode(encoding))
    return [(sample.stamp, sample.value.tolist()) for sample in Recording(SYSTEM, folder)]


def test_the_clean_file(tmp_path):
    (first, pose), (second, _) = read(tmp_path, CLEAN)
    assert (first, second) == (500_000_000, 1_025_000_000)
    np.testing.assert_allclose(
        pose, [[0.28, -0.96, 0, 0.125], [0.96, 0.28, 0, 0], [0, 0, 1, -0.25], [0, 0, 0, 1]]
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.upper().replace(",", " , "), "utf-8"),
        ("\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()), "utf-8"),
        ("Messung Müller,,,\n\n" + CLEAN.replace("\n", "\n,,,,,,,\n\n"), "cp1252"),
        (CLEAN.replace("\n", ",note\n"), "utf-8"),
        (CLEAN + "1.05,0.1", "utf-8"),
    ],
    ids=["bom", "utf16", "german", "case", "reordered", "title", "extra", "cut"],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding, "Tip.CSV") == read(tmp_path, CLEAN)


def test_stamps_since_1970_lose_no_digit(tmp_path):
    stamps = [
        stamp
        for stamp, _ in read(
            tmp_path, CLEAN.replace("\n1.", "\n1760000001.").replace("\n0.", "\n1760000000.")
        )
    ]
    assert stamps == [1760000000_500000000, 1760000001_025000000]


def test_an_empty_cell_is_a_missing_value(tmp_path):
    assert np.isnan(
        read(tmp_path, "time,s0_c0,s0_c1,s0_c2,s0_c3\n0,0,,NaN,0", name="fibre.csv")[0][1]
    ).tolist() == [[0, 1, 1, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.025", "1760000001025", ":3: .*milliseconds"),
        ("1.025", "-4", ":3: time runs backwards"),
        ("1.025", "", ":3: has no time"),
        ("0.15", "abc", ":3: column x: 'abc' is not a number"),
        ("0.15", "0_15", ":3: column x: '0_15' is not a number"),
        ("0.125", "0,125", ":2: has 9 cells"),
        ("0.125,", "", ":2: has 7 cells"),
        ("0.8\n", '0.8,"a\n', ":3: a quote that is not closed"),
        (",qw", ",w", ":1: has no column qw"),
        ("time", "t", ": has no header"),
    ],
)
def test_what_is_ambiguous_names_file_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match="tip.csv" + message):
        read(tmp_path, CLEAN.replace(old, new, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [("\n0,0,-280,150,130", "microstrain"), (",s1_c0\n0,0,0,0,0,0", "ends at s0_c3")],
)
def test_a_fibres_file_that_does_not_fit(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "time,s0_c0,s0_c1,s0_c2,s0_c3" + text, name="fibre.csv")


def test_a_file_cut_inside_its_last_number_loses_that_row(tmp_path):
    text = "time,s0_c0,s0_c1,s0_c2,s0_c3\n0,0,0,0,0.0001234\n1,0,0,0,0.0001234"
    assert [len(read(tmp_path, own, name="fibre.csv")) for own in (text, text[:-6])] == [2, 1]


def test_a_cut_is_seen_where_further_columns_are_ignored(tmp_path):
    text = "time,s0_c0,s0_c1,s0_c2,s0_c3,note\n0,0,0,0,0.0001234,a\n1,0,0,0,0.0001234,a"
    assert [len(read(tmp_path, own, name="fibre.csv")) for own in (text, text[:-5])] == [2, 1]
