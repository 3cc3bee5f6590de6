"""A source-filter formant synthesiser whose true formant tracks are known."""

from hmmkit.synthesis.phones import DIGIT_PRONUNCIATIONS, PHONES
from hmmkit.synthesis.speech import Speech, speak
from hmmkit.synthesis.voice import Voice, random_voice

__all__ = ["DIGIT_PRONUNCIATIONS", "PHONES", "Speech", "Voice", "random_voice", "speak"]
