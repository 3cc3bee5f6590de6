"""A source-filter formant synthesiser whose true formant tracks are known."""

from hmmkit.synthesis.phones import DIGIT_PRONUNCIATIONS, PHONES, Voice, random_voice
from hmmkit.synthesis.speech import Speech, speak

__all__ = ["DIGIT_PRONUNCIATIONS", "PHONES", "Speech", "Voice", "random_voice", "speak"]
