"""Finds, before long work, all that labels, dictionary and model lack of one another."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.corpus.corpus import Utterance
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.labels import Label, has_times
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.vocabulary import vocabulary_faults

log = logging.getLogger(__name__)

# Audio that lasts longer than this is unlikely to hold only its labels.
_SPARE_SECONDS, _SECONDS_PER_LABEL = 5, 2


@dataclass(slots=True)
class Transcribed:
    utterance: Utterance
    labels: list[Label]
    is_checked: bool = False

    def load(self) -> FeatureArrays:
        """Warns, once, of a transcript that a search would stretch over other speech."""
        features, count = self.utterance.load(), len(self.labels)
        is_short = features.duration > _SPARE_SECONDS + _SECONDS_PER_LABEL * count
        if is_short and not self.is_checked and not has_times(self.labels):
            log.warning(
                "%s: its transcript may be too short: %d label%s for %.1f s. Check it.",
                *(self.id, count, "s" * (count != 1), features.duration),
            )
        self.is_checked = True
        return features

    @property
    def id(self) -> str:
        return self.utterance.id

    @property
    def words(self) -> list[str]:
        return [label.name for label in self.labels]


def transcribed(
    utterances: Sequence[Utterance],
    transcripts: Transcripts,
    lexicon: Lexicon,
    models: Collection[str],
    batch: Batch,
    remedy: str = "",
) -> list[Transcribed]:
    """Pairs utterances with their labels. Those that cannot be are skipped, if the batch may.

    `remedy` is what else the command offers for words that a dictionary lacks.
    """
    found = [(utterance, transcripts.find(utterance.id)) for utterance in utterances]
    words = Counter(label.name for _, labels in found for label in labels or [])
    faults = vocabulary_faults(words, lexicon, models, remedy)
    if absent := [utterance.id for utterance, labels in found if labels is None]:
        faults.append(
            f"{transcripts.source} has no labels for {listing(absent)}. "
            "Add them; labels and features are joined by id. "
            f"It has labels for: {listing(transcripts.labels, 3) or 'none'}."
        )
    usable = {w for w in words if w in lexicon and all(p in models for p in lexicon.phones([w]))}
    pairs, reasons = [], {}
    for utterance, labels in found:
        if labels is None:
            reasons[utterance.id] = f"has no labels in {transcripts.source}."
        elif unusable := sorted({label.name for label in labels} - usable):
            place = transcripts.place(utterance.id)
            reasons[utterance.id] = f"{place}: no pronunciation or model for {listing(unusable)}."
            if remedy and lexicon.source and not all(word in lexicon for word in unusable):
                reasons[utterance.id] += f" {remedy}"
        else:
            pairs.append(Transcribed(utterance, labels))
    if faults and not (batch.workers.skip_bad and (pairs or batch.workers.is_sharded)):
        first = next(iter(reasons))
        reason = reasons[first].removesuffix(f" {remedy}")
        faults.append(f"The first utterance concerned is {first}: {reason}")
        if pairs:
            faults.append(f"{option('skip_bad')} goes on without the {len(reasons)} concerned.")
        raise HmmkitError("\n".join([*faults, f"0 done, {len(utterances)} skipped"]))
    if filled := [f"{word} ({n})" for word, n in words.most_common() if word in lexicon.fillers]:
        log.warning(
            "Not in %s, and given a filler, with counts: %s.",
            *(lexicon.source or "the model", listing(filled, 1000)),
        )
    for utterance_id, reason in reasons.items():
        batch.skip(utterance_id, reason)
    return pairs


def unlabelled(utterances: Sequence[Utterance]) -> list[Transcribed]:
    return [Transcribed(utterance, []) for utterance in utterances]
