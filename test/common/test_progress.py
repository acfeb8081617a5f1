import pytest

from cmrse_ros.common.progress import tracked


@pytest.mark.parametrize("terminal", [False, True])
def test_only_a_terminal_gets_a_bar_and_pays_for_the_count(monkeypatch, capsys, terminal):
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    if terminal:
        monkeypatch.setenv("FORCE_COLOR", "1")
    counted = []
    assert list(tracked(iter("abc"), "spelling", lambda: counted.append(1) or 3)) == list("abc")
    out, err = capsys.readouterr()
    assert (out, "spelling" in err, bool(counted)) == ("", terminal, terminal)
