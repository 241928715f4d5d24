"""The quick, seeded form of the fuzzing run."""

import random
import re

import pytest

from tests.feeds.files.fuzz import SEEDS

pytestmark = pytest.mark.slow

ROUNDS = 600
ODD_VALUES = [
    b"",
    b"0",
    b"-1",
    b"1e99",
    b"NaN",
    b"9" * 30,
    b"9" * 5000,
    b"*",
    b'"',
    b"\xff",
    b"\0",
    b"\n",
    b"[" * 999,
]
ODD_VALUES += [
    "\u0663".encode(),
    "\xb2".encode(),
    "\xdf".encode() * 200,
    b"null",
    b"true",
    b"1,000",
    b"\\ud800",
]


def mutated(chance, data):
    """Whole values change more often than bytes, so that most inputs get past the first check."""
    for _ in range(chance.randint(1, 3)):
        parts = re.split(rb'([,;|=:"\x01\n])', data)
        at, move = chance.randrange(len(parts)), chance.random()
        if move < 0.4:
            parts[at] = chance.choice(ODD_VALUES)
        elif move < 0.7:
            parts[at] = chance.choice(parts)
        elif move < 0.8:
            parts[at] = bytes(chance.choice((byte, chance.randrange(256))) for byte in parts[at])
        elif move < 0.85:
            del parts[at:]
        else:
            lines = data.splitlines(keepends=True) or [b""]
            parts = lines[:1] + chance.choices(lines, k=len(lines) + 2)
        data = b"".join(parts)
    return data


@pytest.mark.parametrize("target", SEEDS, ids=lambda target: target.__name__)
def test_damaged_input_gives_a_sound_result_or_a_named_refusal(tmp_path, target):
    chance = random.Random(104)
    for _ in range(ROUNDS):
        data = mutated(chance, chance.choice(SEEDS[target]))
        try:
            target(data, tmp_path)
        except Exception as error:
            error.add_note(f"input: {data!r}")
            raise
