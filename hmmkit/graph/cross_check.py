"""Finds, before long work, all that labels, dictionary and model lack of one another."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError, listing
from hmmkit.features.corpus import Utterance
from hmmkit.features.features import Features
from hmmkit.graph.lexicon import Lexicon
from hmmkit.labels.labels import Label, Transcripts, has_times

log = logging.getLogger(__name__)

# Audio that lasts longer than this is unlikely to hold only its labels.
_SPARE_SECONDS, _SECONDS_PER_LABEL = 5, 2


@dataclass(slots=True)
class Transcribed:
    utterance: Utterance
    labels: list[Label]
    is_checked: bool = False

    def load(self) -> Features:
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


def vocabulary_faults(words: Iterable[str], lexicon: Lexicon, models: Collection[str]) -> list[str]:
    counts = Counter(words)
    unknown = [(word, n) for word, n in counts.most_common() if word not in lexicon.words]
    faults = []
    if unknown:
        named = listing((f"{word} ({n})" for word, n in unknown), 1000)
        known = {word.casefold() for word in lexicon.words}
        advice = "Add them." if lexicon.source else "If they are words, give --dict."
        if any(word.casefold() in known for word, _ in unknown):
            advice = "Some differ only in letter case from one or more of its own: mend the case."
        faults.append(f"Not in {lexicon.source or 'the model'}, with counts: {named}. {advice}")
    if absent := lexicon.phones(counts.keys() & lexicon.words.keys()) - set(models):
        faults.append(
            f"{lexicon.source} uses phones that the model lacks: {listing(sorted(absent), 1000)}. "
            "Give the dictionary that the model was trained with, and --hmm-list if it is tied."
        )
    return faults


def check_vocabulary(words: Iterable[str], lexicon: Lexicon, models: Collection[str]) -> None:
    if faults := vocabulary_faults(words, lexicon, models):
        raise HmmkitError("\n".join(faults))


def transcribed(
    utterances: Sequence[Utterance],
    transcripts: Transcripts,
    lexicon: Lexicon,
    models: Collection[str],
    batch: Batch,
) -> list[Transcribed]:
    """Pairs utterances with their labels. With --skip-bad, those that cannot be are skipped."""
    found = [(utterance, transcripts.find(utterance.id)) for utterance in utterances]
    words = Counter(label.name for _, labels in found for label in labels or [])
    faults = vocabulary_faults(words, lexicon, models)
    if absent := [utterance.id for utterance, labels in found if labels is None]:
        faults.append(
            f"{transcripts.source} has no labels for {listing(absent)}. "
            "Add them; labels and features are joined by id."
        )
    usable = {
        w for w in lexicon.words.keys() & words if all(p in models for p in lexicon.phones([w]))
    }
    pairs, reasons = [], {}
    for utterance, labels in found:
        if labels is None:
            reasons[utterance.id] = f"has no labels in {transcripts.source}."
        elif unusable := sorted({label.name for label in labels} - usable):
            place = transcripts.place(utterance.id)
            reasons[utterance.id] = f"{place}: no pronunciation or model for {listing(unusable)}."
        else:
            pairs.append(Transcribed(utterance, labels))
    if faults and not (batch.skip_bad and (pairs or not batch.whole)):
        first = next(iter(reasons))
        faults.append(f"The first utterance concerned is {first}: {reasons[first]}")
        if pairs:
            faults.append(f"--skip-bad goes on without the {len(reasons)} concerned.")
        raise HmmkitError("\n".join([*faults, f"0 done, {len(utterances)} skipped"]))
    for utterance_id, reason in reasons.items():
        batch.skip(utterance_id, reason)
    return pairs


def label_names(utterances: Sequence[Utterance], transcripts: Transcripts) -> set[str]:
    return {label.name for each in utterances for label in transcripts.find(each.id) or []}


def labelled(
    utterances: Sequence[Utterance], transcripts: Transcripts, batch: Batch
) -> list[Transcribed]:
    """Like `transcribed`, where any label will do."""
    names = label_names(utterances, transcripts)
    return transcribed(utterances, transcripts, Lexicon.of_models(names), names, batch)
