from pathlib import Path

import pytest

from cmrse_ros import SystemFileError
from cmrse_ros.model.document import parse_document, read_source

LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)
)
MERGES = "a0: &a0 {x: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{<<: [{f'*a{n}, ' * 9}]}}\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAUGHS, "aliases expanded"),
        (MERGES, "aliases expanded"),
        ("[" * 100_000, "nests deeper"),
        ("- " * 5000, "nests deeper"),
        (
            "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)),
            "nests deeper",
        ),
        ("a: &a [*a]", "must follow the end of its anchor"),
    ],
    ids=["laughs", "merges", "brackets", "dashes", "chain", "cycle"],
)
def test_documents_past_the_limits(text, message):
    with pytest.raises(SystemFileError, match=message):
        parse_document(text, Path("f"))


def test_modest_aliases_work():
    assert parse_document("a: &a {x: 1}\nb: {<<: *a, y: 2}", Path("f"))["b"]["x"] == 1


def test_a_huge_file_is_not_read(tmp_path):
    with (tmp_path / "f").open("wb") as stream:
        stream.truncate(2**34)
    with pytest.raises(SystemFileError, match="larger than the limit"):
        read_source(tmp_path / "f")
