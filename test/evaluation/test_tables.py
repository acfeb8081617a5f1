from cmrse_ros.evaluation.tables import TextTable, tables
from support import evaluated, recorded


def test_names_go_left_and_numbers_right():
    assert str(TextTable("T", [["name", "n"], ["a", "100"]])) == "T\n  name    n\n  a     100"


def test_units_and_the_gratings_that_are_rejected_often(tmp_path):
    recording = recorded("single_rod", tmp_path, 20)
    summary = evaluated(recording.system, recording.path)
    summary["position_rms"] = 0.00123
    summary["sensors"]["tip"]["rejected"] = {"tip": 9, "tip/s1_c1": 3, "tip/s2_c1": 1}
    rows = {table.title: table.rows for table in tables(summary)}
    assert "Strain error" not in rows
    assert rows["Position error in mm"][-1][:5:4] == ["(all)", "1.23"]
    assert rows["Sensors"][1][-1] == "9"
    gratings = rows["Rejected values of single gratings or gauges"]
    assert gratings[1:] == [["tip", "4", "0.20", "tip/s1_c1: 3"]]
