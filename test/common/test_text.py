import pytest

from cmrse_ros.common.text import guard_formula, open_text, parse_number, unguard_formula


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "f").write_bytes("a µ\r\nb\rc\n".encode(encoding))
    with open_text(tmp_path / "f") as stream:
        assert stream.read() == "a µ\nb\nc\n"


@pytest.mark.parametrize(
    ("text", "value"), [(" 0,125", 0.125), ("1e-3", 0.001), ("\N{MINUS SIGN}1,5E2", -150)]
)
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["1,234", "1.234,5", "1_0", "3 mm"])
def test_doubtful_numbers_are_refused(text):
    with pytest.raises(ValueError, match=text):
        parse_number(text)


@pytest.mark.parametrize("text", ["=SUM(1)", "+1", "-a", "@a", "\t=1", "'=1"])
def test_text_that_a_spreadsheet_would_run_is_guarded_and_comes_back(text):
    assert guard_formula(text) == f"'{text}"
    assert unguard_formula(guard_formula(text)) == text


@pytest.mark.parametrize("text", ["", "tip", "a=b", "'a"])
def test_other_text_is_left_alone(text):
    assert guard_formula(text) == unguard_formula(text) == text
