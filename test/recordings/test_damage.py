"""The quick, seeded form of `fuzzing.py`, and inputs that its guided runs have found."""

import random

import fuzzing
import pytest


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        start = chance.randrange(len(data) + 1)
        word = chance.choice(
            [*fuzzing.WORDS, b"", chance.randbytes(1), data[chance.randrange(start + 1) :][:20]]
        )
        data = (
            data[:start]
            + word
            + data[start + chance.choice([0, 1, *[len(word)] * 4, 40, len(data)]) :]
        )
    return data


@pytest.mark.parametrize("reader", fuzzing.READERS)
def test_damage_gives_readings_or_a_clear_error(reader, tmp_path):
    chance, samples = random.Random(0), fuzzing.samples(reader)
    for sample in samples:
        sound = next(iter(sample[1].values()))
        whole = fuzzing.read(sample, sound, tmp_path)
        counts = [
            fuzzing.read(sample, damaged(sound, chance), tmp_path)
            for _ in range(120 // len(samples))
        ]
        assert whole > 0
        assert min(counts) < whole or "metadata.yaml" in sample[1]
