"""Says which options found nothing to do in the labels that were read."""

import logging
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from hmmkit.errors import listing
from hmmkit.files.text import opening_text
from hmmkit.labels.alternatives import has_choices
from hmmkit.labels.arpabet import FOLDINGS
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.labels import has_times, words_of

log = logging.getLogger(__name__)


def report_renaming(
    names: Iterable[str],
    fold: str | None,
    equivalences: Iterable[tuple[str, str]],
    spelt: Callable[[str], str] = str,
) -> None:
    """`names` are the labels that occur, and `spelt` gives the form in which they are compared."""
    found, folding = set(map(spelt, names)), FOLDINGS[fold] if fold else {}
    if fold and found.isdisjoint(folding):
        log.warning("--fold is not used: no label is a TIMIT phone that %s changes.", fold)
    found = {folding.get(name, name) for name in found}
    if absent := listing(old for _, old in equivalences if spelt(old) not in found):
        when = " after --fold" if fold else ""
        log.warning("-e is not used for %s: there is no such label%s.", absent, when)


def report_tier(transcripts: Transcripts, tier: str | None, names_output: bool) -> None:
    """`names_output` says that the tier also names the one that is written."""
    if tier is None or names_output:
        return
    if tier == "words" and any(map(words_of, transcripts.labels.values())):
        return
    if not any(map(_may_be_textgrid, map(Path, transcripts.files))):
        log.warning("--tier is not used: no input is a TextGrid, or has %s as a level.", tier)


def _may_be_textgrid(path: Path) -> bool:
    return not path.is_file() or "ooTextFile" in opening_text(path)  # a pipe cannot be read again


def report_sample_rate(transcripts: Transcripts, sample_rate: int | None) -> None:
    if sample_rate is None:
        return
    timed = (name for name, labels in transcripts.labels.items() if has_times(labels))
    if not any(_counts_samples(Path(transcripts.places[name][0])) for name in timed):
        log.warning("--sample-rate is not used: no input counts its times in samples.")


def _counts_samples(path: Path) -> bool:
    if path.suffix.lower() == ".txt":
        return bool(re.match(r"\d+\s+\d+\s", opening_text(path)))
    return path.suffix.lower() in (".phn", ".wrd")


def report_alternatives(transcripts: Transcripts) -> None:
    if several := listing((x for x, own in transcripts.labels.items() if has_choices(own)), 3):
        log.warning("Only the first of the alternatives in braces is written, in %s.", several)
