"""A best path as words within which lie phones, and states within those."""

from collections.abc import Iterable

from hmmkit.decode.best_path import Span as Span
from hmmkit.decode.best_path import WordSpan as WordSpan
from hmmkit.decode.graph import Event, Mark


def word_spans(path: Iterable[tuple[Mark, int, float]]) -> list[WordSpan]:
    """The graph's marks decide whether phones and states are there."""
    words: list[WordSpan] = []
    phones: list[Span] = []
    entered: list[tuple[str, int, float]] = []  # the states of the phone that has not ended
    word_start = phone_start = 0
    before_word = before_phone = language = 0.0
    for (event, name, output), frame, total in path:
        if event is Event.STATE_START:
            entered.append((name, frame, total if entered else before_phone))
        elif event is Event.PHONE_END:
            ends = [*entered[1:], ("", frame, total)]
            states = [
                Span(a[0], a[1], b[1], b[2] - a[2]) for a, b in zip(entered, ends, strict=False)
            ]
            phones.append(Span(name, phone_start, frame, total - before_phone, states))
            entered, phone_start, before_phone = [], frame, total
        elif event is Event.WORD_START:
            language += total - before_word
            before_word = before_phone = total
        else:
            own = total - before_word
            words.append(WordSpan(name, output, word_start, frame, own, language, phones))
            phones, language = [], 0.0
            word_start = phone_start = frame
            before_word = before_phone = total
    return words
