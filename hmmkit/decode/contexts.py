"""Which HMM a phone uses between two others: by a model's trees, or by HTK's names, l-p+r."""

from collections.abc import Collection, Container, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Ints
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.labels.phones import (
    INSIDE,
    POSITIONS,
    SILENCE,
    at_position,
    has_context_sign,
    join_context,
    split_context,
    word_positions,
)
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.model.discrete import DiscreteModel, Hmm

MISSING = -1
_Triples = dict[str, tuple[str, str, str]]


class ContextTable(NamedTuple):
    """Phones go by their place in `phones`. The ends of an utterance count as the first."""

    phones: list[str]  # those that are contexts come first, and silence or "" first of all
    contexts: int  # other plain phones, such as sp, are passed over by their neighbours
    hmms: list[Hmm]
    numbers: list[Ints]  # for each phone, its HMM by (phone before, phone after)
    centres: list[int]  # for each phone, the plain one: itself, unless it has a position in a word

    def names(self, phones: Sequence[str], hmms: dict[str, Hmm]) -> list[str]:
        """For each of a path's phones, the fullest name of the HMM that it used."""
        places, named = {phone: place for place, phone in enumerate(self.phones)}, list(phones)
        heard = [n for n, phone in enumerate(phones) if places[phone] < self.contexts]
        around = [self.phones[0], *(phones[n] for n in heard), self.phones[0]]
        for n, left, phone, right in zip(heard, around, around[1:], around[2:], strict=False):
            used = self.hmms[self.numbers[places[phone]][places[left], places[right]]]
            sides = product((left, "", SILENCE), (right, "", SILENCE))
            names = (join_context(before, phone, after) for before, after in sides)
            named[n] = next((name for name in names if hmms.get(name) == used), phone)
        return named


class NamingRule(NamedTuple):
    """When phones take contexts in their names, as HTK's configuration says."""

    is_allowed: bool = True
    is_forced: bool = False  # even where the dictionary's own names all have models
    may_cross_words: bool = False
    uses_left: bool = True
    uses_right: bool = True


def fit_contexts(
    model: DiscreteModel, lexicon: Lexicon, rule: NamingRule | None = None
) -> tuple[Lexicon, ContextTable | None]:
    """Without a rule, plain phones are put in context, and across words if silence is a context."""
    if model.trees is not None:
        if model.trees.ask_positions and lexicon.source is not None:
            lexicon = _with_positions(lexicon, model.trees.roots)
        return lexicon, _from_trees(model)
    phones = lexicon.all_phones
    is_forced = model.names_triphones if rule is None else rule.is_forced
    if (phones <= model.hmms.keys() and not is_forced) or (rule and not rule.is_allowed):
        return lexicon, None
    triples = {name: parts for name in model.hmms if (parts := split_context(name))[1] != name}
    if rule is not None:
        return _by_rule(model, lexicon, triples, rule)
    if not triples or any(map(has_context_sign, phones)):
        return lexicon, None
    if SILENCE not in (contexts := _contexts(triples)):
        return _word_internal(lexicon, contexts, NamingRule(), (), ()), None
    return lexicon, _from_names(model, triples, SILENCE, has_fallbacks=False)


def _with_positions(lexicon: Lexicon, spoken: Collection[str]) -> Lexicon:
    """A phone that has its position already is not among `spoken`, and so keeps it."""
    name = cache(at_position)

    def placed(phones: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(name, phones, word_positions(phones, spoken)))

    words = {
        word: [Pronunciation(placed(phones), output, weight) for phones, output, weight in ways]
        for word, ways in lexicon.words.items()
    }
    return replace(lexicon, words=words)


def _contexts(triples: _Triples) -> set[str]:
    return {phone for left, _, right in triples.values() for phone in (left, right) if phone}


def _by_rule(
    model: DiscreteModel, lexicon: Lexicon, triples: _Triples, rule: NamingRule
) -> tuple[Lexicon, ContextTable | None]:
    triples = {
        name: parts
        for name, parts in triples.items()
        if (rule.uses_left or not parts[0]) and (rule.uses_right or not parts[2])
    }
    lefts, centres, rights = ({parts[side] for parts in triples.values()} for side in range(3))
    rule = rule._replace(uses_left=any(lefts), uses_right=any(rights))
    plain = model.hmms.keys() - centres if rule.is_forced else model.hmms.keys()
    inside = _word_internal(lexicon, _contexts(triples), rule, model.hmms, plain)
    is_enough = not rule.is_forced and inside.all_phones <= model.hmms.keys()
    if is_enough or not (rule.may_cross_words and triples):
        return inside, None
    return lexicon, _from_names(model, triples, "", has_fallbacks=not rule.is_forced)


def named_hmms(model: DiscreteModel) -> dict[str, Hmm]:
    """Every HMM under HTK's names. Trees give one for each pair of neighbours, or lack of one."""
    if model.trees is None:
        return model.hmms
    if model.trees.ask_positions:
        raise HmmkitError(
            "This model's states depend on the position of a phone in its word, which HTK's names "
            f"cannot say. Tie it again by htie, without {option('word_positions')}."
        )
    if odd := listing(filter(has_context_sign, model.hmms)):
        raise HmmkitError(f"HTK's triphone names cannot hold the phones {odd}. Rename them.")
    table, hmms = _from_trees(model), dict(model.hmms)
    contexts = [*enumerate(table.phones[: table.contexts]), (0, "")]
    for phone, numbers in zip(table.phones, table.numbers, strict=True):
        for (row, left), (column, right) in product(contexts, contexts):
            if phone in model.trees.roots:
                hmms[join_context(left, phone, right)] = table.hmms[numbers[row, column]]
    return hmms


def _ordered(contexts: set[str], others: set[str], edge: str = SILENCE) -> tuple[list[str], int]:
    first = [edge, *sorted(contexts - {edge})]
    return [*first, *sorted(others - set(first))], len(first)


def _from_trees(model: DiscreteModel) -> ContextTable:
    assert model.trees is not None
    phones, count = _ordered({x for x in model.hmms if not model.is_tee(x)}, set(model.hmms))
    # Without a dictionary no phone has a position, and each counts as inside a word.
    positions = POSITIONS if model.trees.ask_positions else (INSIDE,)
    states = [model.trees.states(phones[:count], position) for position in positions]
    hmms, numbers = list[Hmm](), list[Ints]()
    placed: list[tuple[str, Ints, int]] = []
    for centre, phone in enumerate(phones):
        shape = len(positions), count, count
        grids = np.full(shape, len(hmms) if phone in model.hmms else MISSING, np.int32)
        if phone in model.trees.roots:
            rows = np.reshape([each[phone] for each in states], (grids.size, -1))
            # Rows are sorted many times sooner as bytes, and big-endian ones keep their order.
            items = rows.astype(">u4").view(f"V{4 * rows.shape[1]}").ravel()
            _, firsts, places = np.unique(items, return_index=True, return_inverse=True)
            grids += places.reshape(shape)
            hmms += [Hmm(tuple(row), model.hmms[phone].matrix) for row in rows[firsts].tolist()]
            if model.trees.ask_positions:
                placed += [
                    (at_position(phone, x), grids[n], centre) for n, x in enumerate(positions)
                ]
        elif phone in model.hmms:
            hmms.append(model.hmms[phone])
        numbers.append(grids[0])
    table = ContextTable(phones, count, hmms, numbers, list(range(len(phones))))
    for name, grid, centre in placed:
        table.phones.append(name)
        table.numbers.append(grid)
        table.centres.append(centre)
    return table


def _from_names(
    model: DiscreteModel, triples: _Triples, edge: str, has_fallbacks: bool
) -> ContextTable:
    """`edge` is the context beyond an utterance. A fallback is the plain phone's own HMM."""
    dependent = {centre for _, centre, _ in triples.values()}
    phones, count = _ordered(
        _contexts(triples) | dependent, model.hmms.keys() - triples.keys(), edge
    )
    hmms = {hmm: number for number, hmm in enumerate(dict.fromkeys(model.hmms.values()))}
    places = {phone: place for place, phone in enumerate(phones)}
    usable = model.hmms.keys() if has_fallbacks else model.hmms.keys() - dependent
    plain = [hmms[model.hmms[phone]] if phone in usable else MISSING for phone in phones]
    numbers = [np.full((count, count), number, np.int32) for number in plain]
    # A name with one context stands for every phone on its other side that has none of its own.
    for name, (left, centre, right) in sorted(triples.items(), key=lambda item: all(item[1])):
        around = tuple(places[side] if side else slice(None) for side in (left, right))
        numbers[places[centre]][around] = hmms[model.hmms[name]]
    if not edge and (silence := places.get(SILENCE, count)) < count:
        for grid in numbers:  # where no name is for the edge, silence stands in
            np.copyto(grid[0], grid[silence], where=grid[0] == MISSING)
            np.copyto(grid[:, 0], grid[:, silence], where=grid[:, 0] == MISSING)
    return ContextTable(phones, count, list(hmms), numbers, list(range(len(phones))))


def _word_internal(
    lexicon: Lexicon,
    contexts: set[str],
    rule: NamingRule,
    models: Container[str],
    plain: Container[str],
) -> Lexicon:
    """A phone of `plain` keeps its name where `models` lacks it in that context."""

    def chosen(left: str, phone: str, right: str) -> str:
        name = join_context(left * rule.uses_left, phone, right * rule.uses_right)
        return phone if name not in models and phone in plain else name

    def named(phones: tuple[str, ...]) -> tuple[str, ...]:
        around = ["", *(phone if phone in contexts else "" for phone in phones), ""]
        return tuple(
            chosen(left, phone, right) if is_context else phone
            for phone, left, is_context, right in zip(
                phones, around, around[1:], around[2:], strict=False
            )
        )

    words = {
        word: [each._replace(phones=named(each.phones)) for each in pronunciations]
        for word, pronunciations in lexicon.words.items()
    }
    return replace(lexicon, words=words)
