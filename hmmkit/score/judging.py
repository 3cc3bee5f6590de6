"""Settles how a reference and its results are to be compared, from what both hold."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from hmmkit.base.errors import HmmkitError, option
from hmmkit.labels.alternatives import NO_WORD, Alternatives, names_of
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.ctm import ChannelWords
from hmmkit.labels.labels import Label, spoken_words
from hmmkit.score.counts import reference_of
from hmmkit.score.matching import Matching
from hmmkit.score.plain_text import PlainText, differ_in_case, holds_phones

log = logging.getLogger(__name__)

Pair = tuple[list[Label], list[Label]]  # what was said, and what was heard
Level = Callable[[Sequence[Label]], list[Label]]

_SAMPLE = 100  # utterances


def _pairs(reference: Transcripts, result: Transcripts) -> Iterator[Pair]:
    return ((reference_of(reference, name), labels) for name, labels in result.labels.items())


def put_on_one_level(reference: Transcripts, results: Sequence[Transcripts]) -> None:
    """Where lines name a phone and its word, takes the level that the other side has."""
    _move(reference, _pairs(reference, results[0]))
    for result in results:
        _move(result, ((heard, said) for said, heard in _pairs(reference, result)))


def _move(side: Transcripts, all_pairs: Iterator[Pair]) -> None:
    """Its own labels come first in each pair."""
    pairs = list(islice(filter(all, all_pairs), _SAMPLE))
    if not any(label.word for labels, _ in pairs for label in labels):
        return

    def likeness(level: Level) -> float:
        bags = ([Counter(x.name.casefold() for x in y) for y in (level(a), b)] for a, b in pairs)
        return sum((a & b).total() / (a | b).total() for a, b in bags)

    levels: dict[str, Level] = {"": list, "words": spoken_words, "phones": _phones}
    if name := max(levels, key=lambda name: likeness(levels[name])):
        log.info("%s: its %s are scored, since the other side has %s.", side.source, name, name)
        side.labels.update({x: levels[name](labels) for x, labels in side.labels.items()})


def _phones(states: Sequence[Label]) -> list[Label]:
    return [state.phone for state in states if state.phone]


def suited(matching: Matching, reference: Transcripts, results: Sequence[Transcripts]) -> Matching:
    """Unless told otherwise, it ignores case and punctuation if they would make any error."""
    pairs = [pair for result in results for pair in _pairs(reference, result)]
    said = Counter(chain.from_iterable(names_of(labels) for labels, _ in pairs))
    heard = [result.names for result in results]
    vocabulary = set(said).union(*heard)
    text = "".join(vocabulary)
    if not matching.ignore_case and text.isalnum() and text in (text.upper(), text.casefold()):
        return matching
    phones = holds_phones(said, vocabulary)
    if NO_WORD in vocabulary:
        sides = [isinstance(x, Alternatives | ChannelWords) for pair in pairs for x in pair if x]
        matching = replace(
            matching, has_no_word=all(sides) and matching.nist if phones else any(sides)
        )
    plain = PlainText(vocabulary, phones)
    if matching.ignore_case or matching.exact:
        return replace(matching, plain=plain if matching.ignore_case else None)
    is_other_case = any(differ_in_case(said, names) for names in heard)
    may_matter = is_other_case or not (phones or matching.nist)
    if not (may_matter and any(_differ(x, matching, plain) for x in pairs)):
        return matching
    if matching.nist:
        raise HmmkitError(
            f"One of {reference.source} and its results is in capitals and the other in lower "
            f"case, which {option('nist')} tells apart. Add {option('ignore_case')}."
        )
    log.info("Letter case and punctuation are ignored. %s counts them as errors.", option("exact"))
    return replace(matching, plain=plain)


def _differ(pair: Pair, matching: Matching, plain: PlainText) -> bool:
    said, heard = (matching.units(names_of(labels)) for labels in pair)
    if said == heard:
        return False
    only_said, only_heard = Counter(said) - Counter(heard), Counter(heard) - Counter(said)
    sides = (
        plain.unquoted([x for x in y if not matching.is_optional(x)])
        for y in (only_said, only_heard)
    )
    return plain.differ_in_form(*sides)
