"""Back-off language models of any order, in sorted arrays. Logarithms are natural."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles, Flags, Floats, Ints
from hmmkit.language.table import LanguageTable

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
Keys = NDArray[np.int64]


def keys_of(histories: Ints, words: Ints) -> Keys:
    keys = histories.astype(np.int64)
    keys <<= 32
    keys |= words
    return keys


class Level(NamedTuple):
    """The n-grams of one order. Each begins and ends with an n-gram of the level below."""

    keys: Keys  # they ascend, and hold `histories` and `words`
    lower: Ints  # the place in the level below of all but the first word
    log_probabilities: Floats
    back_offs: Floats  # paid for a word that is not listed after this n-gram

    @classmethod
    def of_words(cls, log_probabilities: Floats, back_offs: Floats) -> "Level":
        count = len(back_offs)
        return cls(np.arange(count), np.zeros(count, np.int32), log_probabilities, back_offs)

    @property
    def histories(self) -> Ints:
        """The place in the level below of all but the last word."""
        return (self.keys >> 32).astype(np.int32)

    @property
    def words(self) -> Ints:
        return self.keys.astype(np.int32)

    def find(self, histories: Ints, words: Ints) -> Ints:
        """Their places, or -1 for those that are not listed."""
        if not len(self.keys):
            return np.full(len(words), -1, np.int32)
        keys = keys_of(histories, words)
        places = self.keys[:-1].searchsorted(keys).astype(np.int32)
        places[self.keys[places] != keys] = -1
        return places


class Ngrams(NamedTuple):
    """N-grams are passed as rows of places in `words`. -1 stands for no word, or an unknown one."""

    words: list[str]
    levels: list[Level]  # the first has a unigram for each word

    @property
    def order(self) -> int:
        return len(self.levels)

    def rows(self, order: int, chosen: slice | Flags = slice(None)) -> Ints:
        columns, places = [], cast(Any, chosen)
        for level in reversed(self.levels[:order]):
            keys = level.keys[places]
            columns.append(keys.astype(np.int32))
            places = keys >> 32
        return np.column_stack(columns[::-1])

    def find(self, rows: Ints) -> Ints:
        """Their places in their level, or -1."""
        places = rows[:, 0]
        for level, words in zip(self.levels[1:], rows.T[1:], strict=False):
            places = level.find(places, words)
        return places

    def log_probabilities(self, rows: Ints) -> Doubles:
        """Of each row's last word after its others."""
        rows = rows[:, -self.order :]
        result = _at(self.levels[0].log_probabilities, rows[:, -1], -np.inf).astype(float)
        for order, level in enumerate(self.levels[1 : rows.shape[1]], 2):
            histories = self.find(rows[:, -order:-1])
            result += _at(self.levels[order - 2].back_offs, histories, 0)
            places = level.find(histories, rows[:, -1])
            result[places >= 0] = level.log_probabilities[places[places >= 0]]
        return result

    def places(self, words: Sequence[str]) -> Ints:
        known = {word: place for place, word in enumerate(self.words)}
        return np.array([known.get(word, -1) for word in words], np.int32)

    def extended(self, rows: Ints, log_probabilities: Floats, back_offs: Floats) -> "Ngrams":
        """With a further level. Of n-grams that come twice, the likelier counts.

        Pruning can take away what an n-gram begins or ends with. That is listed again, with the
        probability that backing off gives it, so that the model stays the same.
        """
        histories, top = self.find(rows[:, :-1]), self.levels[-1]
        lower = rows[:, 1] if self.order == 1 else self.find(rows[:, 1:])
        if len(absent := np.vstack([rows[histories < 0, :-1], rows[lower < 0, 1:]])):
            whole = Ngrams(self.words, self.levels[:-1]).extended(
                np.vstack([self.rows(self.order), absent]),
                np.append(top.log_probabilities, self.log_probabilities(absent).astype(np.float32)),
                np.pad(top.back_offs, (0, len(absent))),
            )
            return whole.extended(rows, log_probabilities, back_offs)
        keys = keys_of(histories, rows[:, -1])
        chosen = likeliest(keys, log_probabilities)
        level = Level(keys[chosen], lower[chosen], log_probabilities[chosen], back_offs[chosen])
        return Ngrams(self.words, [*self.levels, level])

    def table(self, words: Sequence[str]) -> LanguageTable:
        """For these distinct words, of which any that it lacks can never come.

        An n-gram is a state only if some word is listed after it. Any other is sure to back off, so
        the arc that leads to it pays for that at once. Whole sentences keep their probabilities.
        """
        names = [END, *words]
        start, places = self.words.index(START), self.places(names)
        numbers = np.full(len(self.words), -1, np.int32)
        numbers[places[places >= 0]] = np.flatnonzero(places >= 0)
        # The n-grams that a sentence of these words can hold, and those that are states.
        can_go_on = numbers > 0
        can_go_on[start] = True
        are_arcs, are_states = [], []
        for level in self.levels[1:]:
            histories, last = level.histories, numbers[level.words]
            are_arcs.append(can_go_on[histories] & (last >= 0))
            are_states.append(np.zeros_like(can_go_on))
            are_states[-1][histories[are_arcs[-1]]] = True
            can_go_on = are_arcs[-1] & (last > 0)
        are_states.append(np.zeros_like(can_go_on))
        are_states[0][start] = self.order > 1

        sizes, arcs = [np.array([0, len(names)])], []
        back_offs, lower, count = [np.zeros(1, np.float32)], [np.zeros(1, np.int32)], 1
        states, owed = lower[0], back_offs[0]  # to which each n-gram leads, and at what cost
        for order, (level, is_state) in enumerate(zip(self.levels, are_states, strict=True), 1):
            before, states, owed = states, states[level.lower], owed[level.lower]
            if order < self.order:
                owed += level.back_offs
            back_offs.append(owed[is_state])
            lower.append(states[is_state])
            states[is_state] = count + np.arange(len(lower[-1]))
            owed[is_state | (level.words == places[0])] = 0
            logs = level.log_probabilities + owed
            if order == 1:
                first, last = int(states[start]), np.arange(len(names), dtype=np.int32)
                arcs.append((last, _at(logs, places, -np.inf), _at(states, places, 0)))
            else:
                kept = np.flatnonzero(are_arcs[order - 2])
                sources, last = before[level.histories[kept]], numbers[level.words[kept]]
                ascending = keys_of(sources, last).argsort(kind="stable")
                kept = kept[ascending]
                arcs.append((last[ascending], logs[kept], states[kept]))
                sizes.append(np.bincount(sources, minlength=count)[count - len(lower[-2]) :])
            count += len(lower[-1])
        offsets = np.concatenate(sizes).cumsum(dtype=np.int32)
        columns: Any = *zip(*arcs, strict=True), back_offs, lower
        return LanguageTable(names, first, offsets, *map(np.concatenate, columns))


def likeliest(keys: Keys | Ints, log_probabilities: Floats) -> Keys:
    """The place of each distinct key, in their order."""
    places = keys.argsort(kind="stable")  # which is quick for a file that is sorted already
    if (is_new := np.diff(keys[places], prepend=-1) > 0).all():
        return places
    return np.lexsort((-log_probabilities, keys))[is_new]


def _at(values: NDArray[Any], places: Ints, otherwise: float) -> NDArray[Any]:
    return np.append(values, np.array(otherwise, values.dtype))[places]
