"""Text as numbered words, which is what language models are estimated from and measured on."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.text import PathLike, read_text
from hmmkit.kernels.ngram_text import Numbering
from hmmkit.language.ngrams import END, START, UNKNOWN, Ngrams


class Sentences(NamedTuple):
    words: list[str]
    tokens: Ints  # places in `words`, with -1 after each sentence

    @classmethod
    def of(cls, sentences: Iterable[Sequence[str]]) -> "Sentences":
        places, tokens = dict[str, int](), list[int]()
        for sentence in sentences:
            tokens += [*(places.setdefault(word, len(places)) for word in sentence), -1]
        return cls(list(places), np.array(tokens, np.int32))

    @classmethod
    def read(cls, path: PathLike) -> "Sentences":
        """A sentence from each line that is not blank."""
        numbering = Numbering()
        tokens = numbering.sentences(read_text(path).encode())
        # The kernel leaves whole what rarer spaces part.
        return cls([word.decode() for word in numbering.spellings], tokens).rewritten(str.split)

    @classmethod
    def joined(cls, parts: Sequence["Sentences"]) -> "Sentences":
        places, tokens = dict[str, int](), list[Ints]()
        for part in parts:
            numbers = [places.setdefault(word, len(places)) for word in part.words]
            tokens.append(np.array([*numbers, -1], np.int32)[part.tokens])
        return cls(list(places), np.concatenate(tokens))

    def rewritten(self, spelt: Callable[[str], Sequence[str]]) -> "Sentences":
        """Each word gives way to any number of others."""
        new = Sentences.of(map(spelt, self.words))
        ends = np.flatnonzero(new.tokens < 0).astype(np.int32)
        # A sentence's end is one token, and the last one of `new` stands for it.
        sizes = np.append(np.diff(ends, prepend=-1) - 1, 1).astype(np.int32)
        table, stops = np.append(new.tokens, np.int32(-1)), np.append(ends, len(new.tokens) + 1)
        if (sizes == 1).all():
            return Sentences(new.words, table[stops - 1][self.tokens])
        sizes = sizes[self.tokens]
        places = (stops.astype(np.int32)[self.tokens] - sizes.cumsum(dtype=np.int32)).repeat(sizes)
        places += np.arange(len(places), dtype=np.int32)
        return Sentences(new.words, table[places])

    def counts(self) -> dict[str, int]:
        counts = np.bincount(self.tokens[self.tokens >= 0], minlength=len(self.words))
        return dict(zip(self.words, counts.tolist(), strict=True))

    def marked(self, places: Ints, start: int, end: int) -> Ints:
        """With `places` for its words, and with these two around each sentence."""
        tokens = np.append(places, np.int32(end))[self.tokens]
        return np.insert(tokens, np.append(0, np.flatnonzero(self.tokens < 0)[:-1] + 1), start)

    def log_probabilities(self, model: Ngrams) -> Doubles:
        """Of each token. An unknown word has NaN, and is <unk> to the words after it."""
        places, (start, end) = model.places(self.words), model.places([START, END])
        unknown = next((n for n, word in enumerate(model.words) if word.lower() == UNKNOWN), -1)
        places[places < 0] = unknown
        tokens = self.marked(places, start, end)
        rows = np.full((len(tokens), model.order), -1, np.int32)
        rows[:, -1] = tokens
        for column in range(model.order - 2, -1, -1):
            rows[1:, column] = np.where(tokens[1:] == start, -1, rows[:-1, column + 1])
        rows = rows[tokens != start]
        return np.where(rows[:, -1] == unknown, np.nan, model.log_probabilities(rows))
