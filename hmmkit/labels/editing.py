"""Renames labels, and selects the voiced or the unvoiced ones."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby

from hmmkit.base.errors import HmmkitError, listing, option, report_unused
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.alternatives import Alternatives, respelt
from hmmkit.labels.arpabet import CLASSES, FOLDINGS, IGNORED, plain_phone
from hmmkit.labels.labels import Label, has_times
from hmmkit.labels.segments import Segment
from hmmkit.labels.stm import Turns


def renamed(labels: Iterable[Label], new_names: Mapping[str, str]) -> list[Label]:
    if isinstance(labels, Alternatives) and not isinstance(labels, Turns):
        return Alternatives(respelt(labels.wording, lambda x: {new_names.get(x, x)} - {IGNORED}))
    all_renamed = (label._replace(name=new_names.get(label.name, label.name)) for label in labels)
    return [label for label in all_renamed if label.name != IGNORED]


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


def members(found: set[str], phone_class: str) -> set[str]:
    known = CLASSES["voiced"] | CLASSES["unvoiced"]
    if others := listing(sorted(name for name in found if plain_phone(name) not in known)):
        raise HmmkitError(
            f"{option('keep')} knows ARPAbet, and not {others}. "
            f"Rename them with {option('equivalences')}."
        )
    return {name for name in found if plain_phone(name) in CLASSES[phone_class]}


def runs_of(
    name: str, labels: list[Label], kept: set[str]
) -> Iterator[tuple[Segment, list[Label]]]:
    """Each run of kept labels as an utterance of its own, with times from its start."""
    if labels and not has_times(labels):
        raise HmmkitError(
            f"{name}: {option('segments')} needs labels with times. "
            f"Use hvite-unc {option('align')} {option('phones')}."
        )
    runs = (list(run) for wanted, run in groupby(labels, lambda x: x.name in kept) if wanted)
    for number, run in enumerate(runs, 1):
        start, end = run[0].start or 0, run[-1].end or 0
        if start < end:
            yield (
                Segment(f"{name}_{number}", name, start / TICKS_PER_SECOND, end / TICKS_PER_SECOND),
                [Label(x.name, (x.start or 0) - start, (x.end or 0) - start) for x in run],
            )
