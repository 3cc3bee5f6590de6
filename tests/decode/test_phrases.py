"""The arithmetic of aligning phrase by phrase."""

from types import SimpleNamespace

import numpy as np
import pytest

from hmmkit.decode.searcher import Found, _fit, _has_strayed, _whole_track, search_whole
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label


def word(start, end, score=None):
    return Label("A", round(start * 1e7), round(end * 1e7), score)


@pytest.mark.parametrize(
    ("start", "end", "expected"), [(3.4, 5, False), (3.6, 5, True), (1, 1.6, False), (1, 1.4, True)]
)
def test_a_word_has_strayed_if_half_a_second_parts_it_from_its_times(start, end, expected):
    assert _has_strayed([word(2, 3)], [word(start, end)], 5_000_000) == expected


def test_a_phrases_fit_is_its_score_for_each_frame():
    found = Found([word(1, 1.2, -300), word(1.5, 1.8, -700)])
    searcher, part = SimpleNamespace(search=lambda *_: found), SimpleNamespace(load=list)
    assert _fit(searcher, 0.02, part, SimpleNamespace(words=[])) == pytest.approx(-1000 / 25)


def test_tracks_replace_the_frames_of_their_phrases():
    def frames(*values):
        return FeatureArrays(np.float32(values)[None, :, None])

    whole = _whole_track(frames(*range(7)), [(1, frames(10, 20)), (5, frames(50, 60, 70))], False)
    assert whole.values.ravel().tolist() == [0, 10, 20, 3, 4, 50, 60]


def test_frames_that_begin_late_move_the_labels_and_the_extent():
    searcher = SimpleNamespace(search=lambda *_: Found([word(0.1, 0.3)]))
    front_end = SimpleNamespace(frame_period=0.02, lateness=lambda start: start)
    features = FeatureArrays(np.zeros((1, 20, 1), np.float32), None, 0.45, 2.0)
    outcome = search_whole(searcher, features, [], front_end)
    assert outcome.labels == [word(2.1, 2.3)]
    assert outcome.extent == pytest.approx((2.4, 2.45))
