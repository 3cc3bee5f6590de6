"""The options that write and rename labels, and those of hled."""

from collections.abc import Iterable

from hmmkit.base import defaults
from hmmkit.base.errors import option
from hmmkit.base.options import Listed, Options, optional, output, repeatable
from hmmkit.base.text import PathLike
from hmmkit.labels.formats import WRITTEN_FORMATS
from hmmkit.labels.phones import FOLDINGS


class WritesLabels(Options, heading="Output"):
    out: PathLike | None = output(
        "File to write, or a folder for TextGrids and .lab files.", "standard output"
    )
    format: str | None = optional(
        "Of the labels.", usual="by the suffix of `out`, or mlf", choices=WRITTEN_FORMATS
    )


class Renaming(Options, heading="Renaming"):
    fold: str | None = optional("Fold TIMIT's phones first.", choices=tuple(FOLDINGS))
    equivalences: Iterable[tuple[str, str]] = repeatable(
        "Take label B as A; with A as '???', leave B out.", metavar="A B"
    )


class Hled(Renaming, WritesLabels, Listed):
    """Gather, convert, rename and select labels.

    The inputs are labels in any format, such as master label files, TextGrids, .lab or .txt files,
    Kaldi's text or TIMIT's .phn; or folders of them. Each is PATH or ID=PATH.
    """

    tier: str | None = optional(
        "Of TextGrids and ELAN files; words also takes them out of a phone alignment.",
        usual="the only one, or words",
    )
    keep: str | None = optional("Keep only these phones.", choices=("voiced", "unvoiced"))
    segments: PathLike | None = output("Make each kept run an utterance, and list them here.")
    sample_rate: int | None = optional(
        "Of times in .phn and .wrd files.", usual=defaults.TIMIT_RATE, least=1
    )

    def check(self) -> None:
        if self.keep is None:
            self.refuse(f"it goes with {option('keep')}", "segments")
