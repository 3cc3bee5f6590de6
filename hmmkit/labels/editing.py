"""Renames labels, and selects the voiced or the unvoiced ones."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.alternatives import Alternatives, respelt
from hmmkit.labels.arpabet import CLASSES, IGNORED, plain_phone
from hmmkit.labels.labels import Label, has_times
from hmmkit.labels.segments import Segment
from hmmkit.labels.stm import Turns

Labelled = dict[str, list[Label]]  # by utterance id


def renamed(labels: Iterable[Label], new_names: Mapping[str, str]) -> list[Label]:
    if isinstance(labels, Alternatives) and not isinstance(labels, Turns):
        return Alternatives(respelt(labels.wording, lambda x: {new_names.get(x, x)} - {IGNORED}))
    all_renamed = (label._replace(name=new_names.get(label.name, label.name)) for label in labels)
    return [label for label in all_renamed if label.name != IGNORED]


def only_class(utterances: Labelled, phone_class: str) -> Labelled:
    kept = _members(utterances, phone_class)
    return {name: [x for x in labels if x.name in kept] for name, labels in utterances.items()}


def runs_of_class(utterances: Labelled, phone_class: str) -> dict[Segment, list[Label]]:
    """Each run of such phones as an utterance of its own, with times from its start."""
    kept = _members(utterances, phone_class)
    return dict(run for name, labels in utterances.items() for run in _runs(name, labels, kept))


def _members(utterances: Labelled, phone_class: str) -> set[str]:
    found = {label.name for labels in utterances.values() for label in labels}
    known = CLASSES["voiced"] | CLASSES["unvoiced"]
    if others := listing(sorted(name for name in found if plain_phone(name) not in known)):
        raise HmmkitError(
            f"{option('keep')} knows ARPAbet, and not {others}. "
            f"Rename them with {option('equivalences')}."
        )
    return {name for name in found if plain_phone(name) in CLASSES[phone_class]}


def _runs(name: str, labels: list[Label], kept: set[str]) -> Iterator[tuple[Segment, list[Label]]]:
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
