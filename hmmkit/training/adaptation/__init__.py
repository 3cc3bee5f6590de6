"""Constrained MLLR (Gales, 1998): an affine map that fits a speaker's features to a model."""

from hmmkit.training.adaptation.affine import Adaptation
from hmmkit.training.adaptation.estimate import estimate_adaptation
from hmmkit.training.adaptation.statistics import SpeakerStatistics, speaker_statistics

__all__ = ["Adaptation", "SpeakerStatistics", "estimate_adaptation", "speaker_statistics"]
