"""The options of hplot."""

from collections.abc import Sequence
from dataclasses import field

from hmmkit.base.errors import option, require
from hmmkit.base.options import (
    Configured,
    ModelList,
    NoiseScale,
    SpeakerOptions,
    Wild,
    optional,
    repeatable,
    required,
)
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike

_WINDOWS = {"wide": 0.006, "narrow": 0.03}
_OPTIONS_OF = {
    "features": "labels start end config utterance columns dictionary noise_scale keep_wild",
    "gaussians": "labels config utterance columns hmm dictionary noise_scale keep_wild",
    "spectrogram": "labels start end band window formants config",
    "spectrum": "time config",
    "filterbank": "config",
    "covariance": "config",
    "likelihood": "",
    "speakers": "labels speaker_mask speakers",
    "track": "labels start end config noise_scale utterance columns keep_wild",
    "denoising": "start end config",
    "vowels": "speaker",
}


class Hplot(Configured, SpeakerOptions, ModelList, Wild, NoiseScale):
    """Draw recordings, features, models, vowels, front ends, training and results."""

    inputs: Paths = field(default=(), kw_only=False)
    out: PathLike = required("Picture to write: .png, .svg or .pdf.", is_output=True)
    show: str | None = optional(
        "What to draw.",
        usual="what suits the inputs",
        choices=tuple(_OPTIONS_OF),
    )
    labels: Paths | None = repeatable(
        "Labels with times to draw, transcripts for `model` to align, or the reference for results."
    )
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
    model: Paths = repeatable("Model whose Gaussians, alignment or track to draw.")
    dictionary: Paths | None = repeatable("Dictionary for `model` to align with.", kind="discrete")
    utterance: str | None = optional(
        "Id of the utterance to draw.", usual="the first; all under Gaussians"
    )
    columns: Sequence[str] = repeatable(
        "Names of the columns to draw, as in c1,c2.",
        usual="6, or 2 under Gaussians",
        metavar="NAMES",
    )
    hmm: Sequence[str] = repeatable(
        "HMMs or states whose Gaussians to draw.", usual="all", metavar="NAMES"
    )
    speaker: str | None = optional("Speaker whose vowels to draw.", usual="the first 36")

    @property
    def window_seconds(self) -> float:
        return self.window or _WINDOWS[self.band]

    def check(self) -> None:
        if self.show in ("gaussians", "track"):
            require(bool(self.model), f"{option('show', self.show)} needs {option('model')}.")
        elif self.show not in (None, "features"):
            self.refuse(f"{option('show', self.show)} draws no model", "model")
        if not self.model:
            self.refuse(
                f"they serve {option('model')}", "hmm_list", "dictionary", "hmm", "keep_wild"
            )

    def report_unused_for(self, picture: str) -> None:
        names = dict.fromkeys(" ".join(_OPTIONS_OF.values()).split())
        others = (name for name in names if name not in _OPTIONS_OF[picture].split())
        self.report_unused(f"that is not for {option('show', picture)}", *others)
        if (picture == "features" and not self.model) or (
            picture == "gaussians" and not self.labels
        ):
            self.report_unused("nothing is aligned", "dictionary", "noise_scale")
        if picture == "spectrogram" and self.window:
            self.report_unused(f"{option('window')} takes its place", "band")
