import numpy as np
import pytest

from cmrse_ros.messages import store
from cmrse_ros.messages.template import SLOT, Template


def strains(stamp, frame, *arrays):
    return store.kind("cmrse_ros/StrainArray")(store.header(stamp, frame), *arrays)


@pytest.mark.parametrize("frame", ["", "a", "world", "a/longer/frame"])
@pytest.mark.parametrize("stamp", [0, -1, 1_800_000_000_999_999_999])
def test_filling_gives_the_serialisers_bytes(frame, stamp):
    at, slots = np.arange(2.0), np.full(12, SLOT)
    values, sigmas = np.random.default_rng(0).normal(size=(2, 6, 2)).transpose(0, 2, 1)
    filled = Template(strains(0, frame, at, slots, slots)).fill(stamp, values, sigmas)
    assert filled == store.serialize(strains(stamp, frame, at, values.ravel(), sigmas.ravel()))


def test_only_the_same_message_with_other_numbers_matches():
    at, values, none = np.arange(2.0), np.arange(12.0), np.empty(0)
    template = Template(strains(0, "world", at, np.full(12, SLOT), none))
    data = store.serialize(strains(7, "world", at, values, none))
    assert template.match(data) == 7
    assert template.array(data, (12,)).tolist() == list(template.numbers(data)) == values.tolist()
    for other in (
        strains(7, "table", at, values, none),
        strains(7, "world", at + 1, values, none),
        strains(7, "world", at, values, values),
        strains(7, "world", at[:1], np.arange(13.0), none),
    ):
        assert template.match(store.serialize(other)) is None
    same = strains(7, "world", at, values, none)
    big_endian = store.typestore().serialize_cdr(same, same.__msgtype__, little_endian=False)
    assert template.match(bytes(big_endian)) is None


def test_an_array_of_another_size_is_refused():
    template = Template(strains(0, "", np.empty(0), np.full(12, SLOT), np.empty(0)))
    with pytest.raises(ValueError, match="do not fit"):
        template.fill(0, np.zeros(6))
