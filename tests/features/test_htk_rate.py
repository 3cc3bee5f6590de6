"""The fit of linear features does not show an HTK model's rate."""

import numpy as np
import pytest

from hmmkit.base.errors import HmmkitError
from hmmkit.features.front_end import HtkRate
from hmmkit.sound.recording import Recording


def rate_found(base, own_rate):
    finder = HtkRate(lambda values: -values.sum(), 1, base)
    finder.find([Recording(np.ones(9), own_rate)], lambda _, rate: np.full((1, 1), rate), "a.wav")
    return finder.rate


def test_the_fit_of_linear_features_neither_refuses_16_khz_nor_chooses_a_rate():
    assert rate_found("MELSPEC", 16000) == 16000
    assert rate_found("FBANK", 44100) == 8000
    for own_rate in 8000, 44100:
        with pytest.raises(HmmkitError, match="SAMPLERATE"):
            rate_found("MELSPEC", own_rate)
