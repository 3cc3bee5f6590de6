"""Formant frequencies with standard deviations and second choices."""

from hmmkit.formants.analyser import FormantTracks, analyse_formants

__all__ = ["FormantTracks", "analyse_formants"]
