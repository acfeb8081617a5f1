import pickle

from cmrse_ros.common.errors import ReadingError, suggest


def test_a_suggestion_is_the_nearest_word_or_else_a_short_list():
    assert suggest("LENGHT", ["nodes", "Length"]) == "did you mean 'Length'?"
    assert suggest(7, ["a", "b"]) == "choose from a, b"
    assert suggest("?", map(str, range(500))).count(",") == 19
    assert suggest("a", []) == "there are none to choose from"


def test_a_reading_error_comes_whole_from_another_process():
    error = pickle.loads(pickle.dumps(ReadingError("tool", "is odd")))
    assert (error.sensor, str(error)) == ("tool", "sensor 'tool': is odd")
