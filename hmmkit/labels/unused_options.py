"""Says which options found nothing to do in the labels that were read."""

from collections.abc import Callable, Iterable
from pathlib import Path

from hmmkit.base.errors import option, report_unused
from hmmkit.base.text import opening_text
from hmmkit.labels.arpabet import FOLDINGS
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.labels import words_of
from hmmkit.labels.sample_times import InSamples


def report_renaming(
    names: Iterable[str],
    fold: str | None,
    equivalences: Iterable[tuple[str, str]],
    spelt: Callable[[str], str] = str,
) -> None:
    """`names` are the labels that occur, and `spelt` gives the form in which they are compared."""
    found, folding = set(map(spelt, names)), FOLDINGS[fold] if fold else {}
    if fold and found.isdisjoint(folding):
        report_unused(f"no label is a TIMIT phone that {fold} changes", {option("fold"): True})
    found = {folding.get(name, name) for name in found}
    absent = {
        option("equivalences", f"{new} {old}"): spelt(old) not in found for new, old in equivalences
    }
    report_unused("there is no such label" + f" after {option('fold')}" * bool(fold), absent)


def report_tier(transcripts: Transcripts, tier: str | None, names_output: bool) -> None:
    """`names_output` says that the tier also names the one that is written."""
    if tier is None or names_output:
        return
    if tier == "words" and any(map(words_of, transcripts.labels.values())):
        return
    if not any(map(_may_have_tiers, map(Path, transcripts.files))):
        report_unused(f"no input is a TextGrid, or has {tier} as a level", {option("tier"): True})


def _may_have_tiers(path: Path) -> bool:
    if not path.is_file():  # a pipe cannot be read again
        return True
    return any(mark in opening_text(path) for mark in ("ooTextFile", "<ANNOTATION_DOCUMENT"))


def report_sample_rate(transcripts: Transcripts, sample_rate: int | None) -> None:
    in_samples = (isinstance(labels, InSamples) for labels in transcripts.labels.values())
    if sample_rate is not None and not any(in_samples):
        report_unused("no input counts its times in samples", {option("sample_rate"): True})
