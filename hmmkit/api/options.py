"""The options of hplot."""

from dataclasses import field

from hmmkit.base.errors import option
from hmmkit.base.options import (
    Configured,
    NoiseScale,
    SpeakerOptions,
    optional,
    repeatable,
    required,
)
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike

_WINDOWS = {"wide": 0.006, "narrow": 0.03}
_OPTIONS_OF = {
    "spectrogram": "labels start end band window formants config",
    "spectrum": "time config",
    "filterbank": "config",
    "covariance": "config",
    "likelihood": "",
    "speakers": "labels speaker_mask speakers",
    "track": "labels start end config noise_scale utterance",
    "denoising": "start end config",
    "vowels": "speaker",
}


class Hplot(Configured, SpeakerOptions, NoiseScale):
    """Draw recordings, vowels, front ends, training and results."""

    inputs: Paths = field(default=(), kw_only=False)
    out: PathLike = required("Picture to write: .png, .svg or .pdf.", is_output=True)
    show: str | None = optional(
        "What to draw.",
        usual="spectrogram; likelihood for models; vowels for a table",
        choices=tuple(_OPTIONS_OF),
    )
    labels: Paths | None = repeatable("Labels with times to draw, or the reference for results.")
    start: float = optional("Time to begin at, in seconds.", 0.0)
    end: float | None = optional("Time to stop at.", usual="the recording's end")
    band: str = optional(
        "A 6 ms window shows formants, and one of 30 ms harmonics.", "wide", choices=tuple(_WINDOWS)
    )
    window: float | None = optional(
        "Spectrogram window in seconds, in place of `band`.", least=0.001, most=0.5
    )
    formants: bool = optional("Draw no formant tracks.", True)
    time: float | None = optional("Centre of the frame for a spectrum, in seconds.")
    model: PathLike | None = optional("Continuous-state model whose track to draw.")
    utterance: str | None = optional("Id of the utterance for a track.", usual="the first")
    speaker: str | None = optional("Speaker whose vowels to draw.", usual="the first 36")

    @property
    def window_seconds(self) -> float:
        return self.window or _WINDOWS[self.band]

    def report_unused_for(self, picture: str) -> None:
        names = dict.fromkeys(" ".join(_OPTIONS_OF.values()).split())
        others = (name for name in names if name not in _OPTIONS_OF[picture].split())
        self.report_unused(f"that is not for {option('show', picture)}", *others)
        if picture == "spectrogram" and self.window:
            self.report_unused(f"{option('window')} takes its place", "band")
