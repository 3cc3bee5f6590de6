"""The steps that must take linear time, against their plain definitions."""

import random

from hmmkit.labels.elan import _in_order
from hmmkit.labels.labels import Interval
from hmmkit.labels.textgrid import _divides


def test_words_lie_within_phrases_as_a_comparison_of_all_pairs_says():
    rng, verdicts = random.Random(0), []
    for _ in range(300):
        first = rng.randrange(8)
        words = [Interval(1, n + 0.5, n + 1.5, "a") for n in range(first, first + 3)]
        starts = rng.sample(range(10), 3)
        phrases = [Interval(1, n, n + rng.randint(1, 6), "a b") for n in starts]
        verdicts.append(_divides(words, phrases))
        assert verdicts[-1] == all(
            any(y.start <= x.start and x.end <= y.end for y in phrases) for x in words
        )
    assert 30 < sum(verdicts) < 270


def test_a_long_subdivision_is_put_in_order_and_a_circle_ends():
    def part(number, previous):
        return {"ANNOTATION_ID": f"a{number}", "PREVIOUS_ANNOTATION": previous}

    parts = [part(n, f"a{n - 1}") for n in range(5000)]
    assert _in_order(random.Random(0).sample(parts, len(parts))) == parts
    assert len(_in_order([part(0, "a1"), part(1, "a0")])) == 2
