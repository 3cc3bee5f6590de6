"""Which HMM a phone uses between two others: by a model's trees, or by HTK's names, l-p+r."""

import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hmmkit.acoustic.model import DiscreteModel, Hmm
from hmmkit.arrays import Ints
from hmmkit.errors import HmmkitError, listing
from hmmkit.labels.labels import SILENCE
from hmmkit.language.lexicon import Lexicon

MISSING = -1
_IN_CONTEXT = re.compile(r"(?:([^-+]+)-)?([^-+]+)(?:\+([^-+]+))?")


@dataclass(frozen=True)
class ContextTable:
    """Phones go by their place in `phones`. The ends of an utterance count as silence."""

    phones: list[str]  # those that are contexts come first, and silence first of all
    contexts: int  # the rest, such as sp, are passed over by their neighbours
    hmms: list[Hmm]
    numbers: list[Ints]  # for each phone, its HMM by (phone before, phone after)


def fit_contexts(model: DiscreteModel, lexicon: Lexicon) -> tuple[Lexicon, ContextTable | None]:
    """As in HVite with FORCECXTEXP, a dictionary's plain phones are put in context."""
    if model.trees is not None:
        return lexicon, _from_trees(model)
    phones = lexicon.all_phones
    if phones <= model.hmms.keys() and not model.names_triphones:
        return lexicon, None
    matches = {name: match for name in model.hmms if (match := _IN_CONTEXT.fullmatch(name))}
    triples = {name: match.groups() for name, match in matches.items() if match[2] != name}
    contexts = {phone for left, _, right in triples.values() for phone in (left, right) if phone}
    if not triples or any("-" in phone or "+" in phone for phone in phones):
        return lexicon, None
    if SILENCE not in contexts:
        return _word_internal(lexicon, contexts), None
    return lexicon, _from_names(model, triples, contexts)


def named_hmms(model: DiscreteModel) -> dict[str, Hmm]:
    """Every HMM under HTK's names. Trees give one for each pair of neighbours, or lack of one."""
    if model.trees is None:
        return model.hmms
    if odd := listing(name for name in model.hmms if "-" in name or "+" in name):
        raise HmmkitError(f"HTK's triphone names cannot hold the phones {odd}. Rename them.")
    table, hmms = _from_trees(model), dict(model.hmms)
    contexts = [*enumerate(table.phones[: table.contexts]), (0, "")]
    for phone, numbers in zip(table.phones, table.numbers, strict=True):
        for (row, left), (column, right) in product(contexts, contexts):
            if phone in model.trees.roots:
                hmms[_name(left, phone, right)] = table.hmms[numbers[row, column]]
    return hmms


def _name(left: str, phone: str, right: str) -> str:
    return f"{left}{'-' * bool(left)}{phone}{'+' * bool(right)}{right}"


def _ordered(contexts: set[str], others: set[str]) -> tuple[list[str], int]:
    first = [SILENCE, *sorted(contexts - {SILENCE})]
    return [*first, *sorted(others - set(first))], len(first)


def _from_trees(model: DiscreteModel) -> ContextTable:
    assert model.trees is not None
    phones, count = _ordered({x for x in model.hmms if not model.is_tee(x)}, set(model.hmms))
    states, hmms, numbers = model.trees.states(phones[:count]), list[Hmm](), []
    for phone in phones:
        own = np.full((count, count), len(hmms) if phone in model.hmms else MISSING, np.int32)
        if phone in states:
            rows, places = np.unique(
                states[phone].reshape(count**2, -1), return_inverse=True, axis=0
            )
            own += places.reshape(count, count)
            hmms += [Hmm(tuple(row), model.hmms[phone].matrix) for row in rows.tolist()]
        elif phone in model.hmms:
            hmms.append(model.hmms[phone])
        numbers.append(own)
    return ContextTable(phones, count, hmms, numbers)


def _from_names(
    model: DiscreteModel, triples: dict[str, tuple[str | None, ...]], contexts: set[str]
) -> ContextTable:
    dependent = {str(centre) for _, centre, _ in triples.values()}
    phones, count = _ordered(contexts | dependent, model.hmms.keys() - triples.keys())
    hmms = {hmm: number for number, hmm in enumerate(dict.fromkeys(model.hmms.values()))}
    places = {phone: place for place, phone in enumerate(phones)}
    plain = [
        hmms[model.hmms[x]] if x in model.hmms and x not in dependent else MISSING for x in phones
    ]
    numbers = [np.full((count, count), number, np.int32) for number in plain]
    # A name with one context stands for every phone on its other side that has none of its own.
    for name, (left, centre, right) in sorted(triples.items(), key=lambda item: all(item[1])):
        around = tuple(places[side] if side else slice(None) for side in (left, right))
        numbers[places[str(centre)]][around] = hmms[model.hmms[name]]
    return ContextTable(phones, count, list(hmms), numbers)


def _word_internal(lexicon: Lexicon, contexts: set[str]) -> Lexicon:
    def named(phones: tuple[str, ...]) -> tuple[str, ...]:
        around = ["", *(phone if phone in contexts else "" for phone in phones), ""]
        return tuple(
            _name(left, phone, right) if own else phone
            for phone, left, own, right in zip(phones, around, around[1:], around[2:], strict=False)
        )

    words = {
        word: [each._replace(phones=named(each.phones)) for each in pronunciations]
        for word, pronunciations in lexicon.words.items()
    }
    return replace(lexicon, words=words)
