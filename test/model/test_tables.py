import pytest
from pydantic import ValidationError

from cmrse_ros.model.tables import Table


def test_names_may_be_numbers_and_paths_may_come_from_windows():
    table = Table(file="mav0\\data.csv", name=3, time_unit="MS")
    assert (table.file, table.name, table.time_unit) == ("mav0/data.csv", "3", "ms")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": "/data/a.csv"}, "not a file in the recording's folder"),
        ({"file": "../a.csv"}, "not a file in the recording's folder"),
        ({"name": True}, "write it in quotes"),
        ({"columns": "kitti"}, "list the names of the columns"),
        ({"time_unit": "min"}, "is not known"),
    ],
)
def test_mistakes_say_what_would_be_right(keys, message):
    with pytest.raises(ValidationError, match=message):
        Table(**keys)
