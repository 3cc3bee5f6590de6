"""The options of halign and hvowels."""

from collections.abc import Collection, Iterable
from pathlib import Path

from hmmkit.base.errors import option, require
from hmmkit.base.options import (
    MODEL_HELP,
    Labelled,
    ModelList,
    Sourced,
    SpeakerOptions,
    optional,
    output,
    repeatable,
)
from hmmkit.base.paths import Paths, suffix_of
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers

_SPREADSHEETS = (".xlsx", ".xls", ".ods")


class _Aligning(ModelList, heading="Model"):
    model: Paths = optional(MODEL_HELP, (), usual="english", is_repeatable=True)
    dictionary: Paths | None = repeatable("Dictionary. It adds to that of the built-in english.")
    adapt: bool = optional("Do not fit the model to each speaker.", True)


class AlignmentOptions(_Aligning, Labelled, Sourced, SpeakerOptions, Workers):
    summary: PathLike | None = output("Table (.csv or .tsv) that ranks the recordings by mismatch.")
    guesses: PathLike | None = output("Dictionary to write the guessed pronunciations to.")


class Halign(AlignmentOptions):
    """Align recordings with their transcripts, and write TextGrids.

    It needs no model and no dictionary for English. Each transcript lies beside its recording and
    has its name: .txt, .lab, .TextGrid, .eaf, .tsv, .srt or .vtt. Sub-folders are speakers.
    """

    out: PathLike | None = output("Folder for the TextGrids.", "standard output, for one recording")
    trust_tiers: bool = optional("Add tiers of confidences and deviations.", False)
    table: PathLike | None = output("Table (.csv or .tsv) of words and phones, with both of those.")

    def warn(self) -> None:
        if not self.adapt and self.table is None:  # which names each speaker
            self.report_unused(f"{option('adapt', False)} was given", "speaker_mask", "speakers")


class Hvowels(AlignmentOptions):
    """Measure the formants of every vowel.

    It first aligns the recordings with their transcripts, as halign does, unless `labels` gives
    phones with their times. Sub-folders are speakers.
    """

    out: PathLike | None = output("Table to write: .csv or .tsv.", "standard output")
    tier: str | None = optional("The TextGrids' tier of phones.", usual="phones")
    vowels: str | Iterable[str] | None = optional(
        "Phones to measure.", usual="ARPAbet and IPA vowels", metavar="'A B ...'"
    )
    lobanov: bool = optional("Add columns that are normalised by speaker.", False)
    verbatim: bool = optional("Put no apostrophe before text such as NA, 007 or =1.", False)
    same_speakers: Collection[str] = repeatable(
        "A name that is one person's in all transcripts, or '*' for every name.", metavar="NAME"
    )

    def check(self) -> None:
        require(
            suffix_of(Path(self.out or "-")) not in _SPREADSHEETS,
            f"The table is text, which spreadsheets open. Let {option('out')} end in .csv or .tsv.",
        )
        if not self.labels:
            self.refuse(f"it names the phones of {option('labels')}", "tier")


def delimiter_of(table: PathLike | None) -> str:
    return "\t" if suffix_of(Path(table or "-")) == ".tsv" else ","
