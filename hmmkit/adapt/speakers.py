"""The one loop that adapts to speakers, and searches that use its transforms."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import groupby
from operator import add
from typing import Any, TypeVar

import numpy as np

from hmmkit.adapt.estimate import estimate_adaptation
from hmmkit.adapt.statistics import SpeakerStatistics, speaker_statistics
from hmmkit.adapt.transforms import Adaptation, Adaptations, Talker
from hmmkit.base.arrays import Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.messages import Notices
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.stretches import stretches
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.decode.discrete import DiscreteSearcher
from hmmkit.decode.searcher import Found, Searcher, Searchers
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phrases import phrases_of
from hmmkit.model.discrete import DiscreteModel

log = logging.getLogger(__name__)


Key = TypeVar("Key")
Speech = TypeVar("Speech")
Path = tuple[Transcribed, Ints | None]  # with the state of each frame, if a search found them

_GROUP = 8  # utterances summed in one task, whatever the number of cores
# For each search: it takes one in so many of a speaker's utterances, and serves so many estimates.
_SEARCHES, _SLOW_SEARCHES = [(1, 1), (1, 1)], [(3, 3), (1, 3)]
_FEWEST_UTTERANCES = 6
_IDLE = "Not adapted, for lack of frames that are neither silence nor missing or vague: %s."


def adapt_speakers(
    speech: Mapping[Key, Sequence[Speech]],
    statistics_of: Callable[[Speech, Adaptation | None], SpeakerStatistics],
    spread: Callable[..., Iterator[SpeakerStatistics]],
    passes: int = 1,
    notices: Notices | None = None,
    start: Mapping[Key, Adaptation] | None = None,
) -> dict[Key, Adaptation]:
    """Each pass gives `statistics_of` what the last one found for the speaker, or its `start`.

    `spread` is one of a `Batch`'s maps. Only a few speakers' statistics are held at a time.
    """

    def gather(group: Sequence[Any]) -> SpeakerStatistics:
        return reduce(add, (statistics_of(part, so_far) for _, part, so_far in group))

    found = dict(start or {})
    for _ in range(passes):
        groups = [
            [(speaker, part, found.get(speaker)) for part in parts[first : first + _GROUP]]
            for speaker, parts in speech.items()
            for first in range(0, len(parts), _GROUP)
        ]
        results = zip((group[0][0] for group in groups), spread(gather, groups), strict=True)
        idle = []
        for speaker, sums in groupby(results, lambda result: result[0]):
            total = reduce(add, (statistics for _, statistics in sums))
            found[speaker] = estimate_adaptation(total, found.get(speaker))
            if not total.is_worth_a_frame:
                idle.append(str(speaker))
    if idle:
        (notices or Notices()).warn(_IDLE, listing(idle, 10))
    return found


def along_paths(model: DiscreteModel) -> Callable[[Path, Adaptation | None], SpeakerStatistics]:
    """An utterance's statistics. Its silence would teach the room, and not the speaker."""
    mixtures, pauses = model.mixtures, model.hmms.keys() & model.phone_set.silence
    silent = [state for name in pauses for state in model.hmms[name].states]

    def statistics_of(path: Path, so_far: Adaptation | None) -> SpeakerStatistics:
        example, states = path
        if states is None:
            return SpeakerStatistics.empty(mixtures.means.shape[1])
        try:
            features = example.utterance.load()
        except UtteranceError as error:  # the search could read it
            raise HmmkitError(f"{example.id}: {error}") from None
        states = np.where(np.isin(states, silent), -1, states)
        return speaker_statistics(mixtures, features, states, so_far)

    return statistics_of


def adapt_to_searches(
    searcher: DiscreteSearcher,
    speech: Mapping[Key, Sequence[Transcribed]],
    spread: Callable[..., Iterator[Any]],
    spread_groups: Callable[..., Iterator[SpeakerStatistics]],
) -> dict[Key, Adaptation]:
    """Each search is made with the transforms from the one before."""

    def searched(task: tuple[Transcribed, Adaptation | None]) -> Ints | None:
        example, so_far = task
        try:
            features = example.utterance.load()
            return searcher.rough_states(
                so_far.apply(features) if so_far else features, example.labels
            )
        except UtteranceError:  # the pass that uses the adaptation names it
            return None

    statistics_of, found, notices = along_paths(searcher.model), dict[Key, Adaptation](), Notices()
    for share, estimates in _SLOW_SEARCHES if searcher.is_large else _SEARCHES:
        chosen = {
            x: y[:: max(min(share, len(y) // _FEWEST_UTTERANCES), 1)] for x, y in speech.items()
        }
        states = iter(spread(searched, [(y, found.get(x)) for x in chosen for y in chosen[x]]))
        paths = {x: [(example, next(states)) for example in chosen[x]] for x in chosen}
        found = adapt_speakers(paths, statistics_of, spread_groups, estimates, notices, found)
    if not searcher.is_large:
        return found

    def with_shifts(task: tuple[Adaptation, Sequence[Path]]) -> Adaptation:
        so_far, known = task[0], ((x, states) for x, states in task[1] if states is not None)
        adapted = ((so_far.apply(x.utterance.load()), states) for x, states in known)
        return replace(so_far, shifts=searcher.shifts_for(adapted))

    return dict(zip(paths, spread(with_shifts, [(found[x], paths[x]) for x in paths]), strict=True))


def owners_in(corpus: Corpus, speakers: Speakers) -> dict[str, str]:
    """By id. If no speakers are given, each utterance is its own."""
    ids = [each.id for each in corpus.utterances]
    names = {each.id: each.file.named.full_name for each in corpus.utterances if each.file}
    if (owners := speakers.find(ids, names)) is None and len(ids) > 1:
        log.info(
            "Each utterance is adapted to alone. For more gain, give %s or %s.",
            *(option("speakers"), option("speaker_mask")),
        )
    return owners or {name: name for name in ids}


class AdaptedSearcher:
    def __init__(self, searcher: Searcher, adaptation: Adaptation) -> None:
        self.searcher, self.adaptation = searcher, adaptation
        self.lexicon, self.phones, self.level = searcher.lexicon, searcher.phones, searcher.level

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        """The scores are likelihoods of the frames as they were, and so compare with others."""
        searcher, shifts = self.searcher, self.adaptation.shifts
        if shifts and isinstance(searcher, DiscreteSearcher) and searcher.shifter.suits(shifts):
            searcher = searcher.shifted(shifts)
        found = searcher.search(self.adaptation.apply(features), transcript, frame_period)
        totals = np.cumsum(np.append(0, self.adaptation.log_jacobians(features)))
        ticks = np.arange(len(totals)) * frame_period * TICKS_PER_SECOND

        def rescored(label: Label) -> Label:
            # A label without a name is the sum over all paths.
            before, after = np.interp(label.span if label.name else ticks[[0, -1]], ticks, totals)
            score = (label.score or 0) + float(after - before)
            return label._replace(score=score, phone=label.phone and rescored(label.phone))

        if lattice := found.lattice:
            so_far = np.interp(lattice.times * TICKS_PER_SECOND, ticks, totals)
            gains = so_far[lattice.targets] - so_far[lattice.sources]
            found = found._replace(lattice=lattice._replace(acoustic=lattice.acoustic + gains))
        return found._replace(labels=list(map(rescored, found.labels)))


class SearchAdapter:
    """Estimates the speakers' transforms, unless it is given the file `transforms`."""

    def __init__(
        self,
        searcher: DiscreteSearcher,
        corpus: Corpus,
        speakers: Speakers,
        transforms: PathLike | None = None,
    ) -> None:
        self._searcher, self._front_end, self._source = searcher, corpus.front_end, transforms
        self._found = Adaptations.load(transforms, self._front_end) if transforms else Adaptations()
        self._owners = owners_in(corpus, speakers)
        if any(x.shifts and not searcher.shifter.suits(x.shifts) for x in self._found.values()):
            log.info("%s: its shifts of means are for another model, and are not used.", transforms)

    def __call__(self, items: Sequence[Transcribed], batch: Batch) -> Searchers:
        searcher, owners, found = self._searcher, self._owners, self._found
        talkers = self._talkers(items)
        if not self._source:
            found.update(adapt_to_searches(searcher, talkers, batch.map, batch.map_groups))
        elif absent := [str(x) for x in talkers if x not in found]:
            raise HmmkitError(
                f"{self._source}: has no transform for {listing(absent, 10)}. Say who speaks as "
                f"when it was made, with {option('speakers')} or {option('speaker_mask')}, or "
                f"give {option('adapt')} in its place."
            )

        def searcher_for(utterance_id: str, speaker: Speaker | None) -> Searcher:
            adaptation = found.get(Talker.of(owners[utterance_id], speaker))
            return AdaptedSearcher(searcher, adaptation) if adaptation else searcher

        return searcher_for

    def save(self, path: PathLike) -> None:
        """Once the search is done."""
        settings = {
            "command": "hvite-unc",
            "align": self._searcher.aligns,
            "passes": len(_SEARCHES),
        }
        self._found.save(path, self._front_end, settings)

    def _talkers(self, items: Sequence[Transcribed]) -> Mapping[Talker, Sequence[Transcribed]]:
        talkers: dict[Talker, list[Transcribed]] = {}
        for item in items:
            owner = self._owners[item.id]
            if not (phrases := phrases_of(item.labels) if self._searcher.aligns else []):
                talkers.setdefault(Talker(owner), []).append(item)
                continue
            try:
                parts = stretches(item.utterance, phrases, self._front_end)
            except UtteranceError:
                continue  # the search names it
            for phrase, part in zip(phrases, parts, strict=True):
                talker = Talker.of(owner, phrase.speaker)
                talkers.setdefault(talker, []).append(Transcribed(part, phrase.words))
        return talkers
