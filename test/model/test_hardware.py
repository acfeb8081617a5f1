import pytest

from support import one_rod

FIBRE = {"type": "fbg", "part": "arm", "at": [0, 0.1], "core_radius": 4e-5, "sigma": 0.1}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channels": [1, 2, 3]}, "each of 4 cores"),
        ({"channels": [1, 2, 3, 3]}, "only once"),
        ({"count": 5}, "for each of the 2 places"),
        ({"count": 5, "gratings": [0, 5]}, "gratings 0 to 4"),
        ({"reference_wavelengths": [1.53e-6, 1.54e-6]}, "nanometres"),
        ({"reference_wavelengths": [[1530, 1540]] * 3}, "each of 4 cores"),
    ],
)
def test_a_fibre_must_fit_its_sensor(keys, words):
    with pytest.raises(ValueError, match=words):
        one_rod({"f": {**FIBRE, "fbgs": {"channels": [1, 2, 3, 4], **keys}}})


def test_two_fibres_cannot_share_a_channel():
    with pytest.raises(ValueError, match="channel 4 belongs to 'f'"):
        one_rod(
            {
                "f": {**FIBRE, "fbgs": {"channels": [1, 2, 3, 4]}},
                "g": {**FIBRE, "fbgs": {"channels": [4, 5, 6, 7]}},
            }
        )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": 2}, "are 0 and 1"),
        ({"rom": 3}, "such as 'needle.rom'"),
        ({"reference_rom": "base.rom"}, "needs 'reference'"),
    ],
)
def test_mistakes_in_a_coil(keys, words):
    sensor = {"type": "position", "part": "arm", "at": 0, "sigma": 1}
    with pytest.raises(ValueError, match=words):
        one_rod({"p": {**sensor, "aurora": {"tool": 0, **keys}}})
