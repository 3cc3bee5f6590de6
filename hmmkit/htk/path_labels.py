"""The best path as HVite writes it: words, models or states, with the levels above them."""

from collections.abc import Iterator, Mapping, Sequence

from hmmkit.decode.spans import Span, WordSpan
from hmmkit.htk.call import Call
from hmmkit.htk.decoder import Decoder
from hmmkit.htk.label_finder import without_context
from hmmkit.labels.levels import Row

OUTPUT_LETTERS = "CMNSTWX"
_Level = tuple[str | None, float]


class PathLabels:
    """Of the letters of -o, M, S, T and W leave out models, scores, times and words.

    C moves times to the centres of frames, N divides scores by frames, and X strips contexts.
    """

    def __init__(
        self, call: Call, decoder: Decoder, physical: Mapping[str, str], period: float
    ) -> None:
        self._letters, self._period = call.text("o", ""), period
        self._has_models, self._has_states = call.has("m"), call.has("f")
        self._decoder, self._physical = decoder, physical

    def rows(self, words: Sequence[WordSpan]) -> list[Row]:
        if not (self._has_models or self._has_states):
            spans = (Span(x.output, x.start, x.end, x.score + x.language) for x in words)
            return [self._row(span, ()) for span in spans if span.name]
        compiler = self._decoder.compiler
        logical = compiler.names_in_context([x.name for word in words for x in word.phones])
        models = (self._physical.get(name, name) for name in logical)
        return [row for word in words for row in self._rows_of(word, models)]

    def _rows_of(self, word: WordSpan, models: Iterator[str]) -> Iterator[Row]:
        language = word.language + self._decoder.penalty
        above: tuple[_Level, ...] = () if "W" in self._letters else ((word.name, language),)
        phones = [x._replace(name=name) for x, name in zip(word.phones, models, strict=False)]
        if "X" in self._letters:
            phones = [phone._replace(name=without_context(phone.name)) for phone in phones]
        for span, own in (
            self._states(word, phones) if self._has_states else ((x, ()) for x in phones)
        ):
            yield self._row(span, own + above)
            above = ()

    def _states(
        self, word: WordSpan, phones: Sequence[Span]
    ) -> list[tuple[Span, tuple[_Level, ...]]]:
        """Each with the level of models, if that is wanted."""
        found: list[tuple[Span, tuple[_Level, ...]]] = []
        for phone in phones:
            is_named = self._has_models and "M" not in self._letters
            model: tuple[_Level, ...] = ((phone.name, self._score(phone)),) * is_named
            for state in phone.parts:
                name = f"s{state.name}" if self._has_models else f"{phone.name}[{state.name}]"
                found.append((state._replace(name=name), model))
                model = ()
        if found and not self._has_models:  # the last state takes what follows it in the word
            rest = word.score - self._decoder.penalty - sum(state.score for state, _ in found)
            found[-1] = found[-1][0]._replace(score=found[-1][0].score + rest), ()
        return found

    def _score(self, span: Span) -> float:
        if "N" not in self._letters:
            return span.score
        return span.score / (span.end - span.start) if span.end > span.start else 0.0

    def _row(self, span: Span, above: tuple[_Level, ...]) -> Row:
        inset = 0.5 * ("C" in self._letters)
        start, end = (span.start + inset) * self._period, (span.end - inset) * self._period
        row = Row(span.name, start, end, self._score(span), above)
        if "S" in self._letters:
            row = Row(row.name, start, end, 0.0, tuple((name, 0.0) for name, _ in above))
        return row._replace(start=None, end=None) if "T" in self._letters else row
