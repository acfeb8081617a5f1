from cmrse_ros.cli import main


def test_a_determined_system(capsys):
    assert main(["check", "prototype"]) == 0
    assert "Without 'tool': determined" in capsys.readouterr().out


def test_what_is_undetermined_is_named(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(
        "rods: {arm: {length: 0.2, nodes: 5}}\n"
        "sensors: {g: {type: strain, part: arm, at: [0, 0.2], axes: [rx, ry], sigma: 1}}"
    )
    assert main(["check", str(tmp_path / "s.yaml")]) == 1
    assert "bending about z" in capsys.readouterr().out


def test_a_mistake(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text("rod: {}")
    assert main(["check", str(tmp_path / "s.yaml")]) == 2
    assert "s.yaml:1: rod: unknown key; did you mean 'rods'?" in capsys.readouterr().err
