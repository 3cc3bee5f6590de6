"""Turns a graph of phones into one of their HMMs in context, across words.

Each node is copied for the phone that came before it and the set of phones that may follow.
Sets are the bits of an integer: one for each context, and one more for the utterance's end.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

from hmmkit.base.errors import UtteranceError, option
from hmmkit.decode.contexts import MISSING, ContextTable
from hmmkit.decode.phone_graph import PhoneGraph
from hmmkit.kernels.expand import put_in_context
from hmmkit.labels.phone_set import join_context


def context_expander(table: ContextTable) -> Callable[[PhoneGraph], object]:
    @cache
    def choices(left: int, phone: int, following: int) -> list[tuple[int, int]]:
        """Each HMM that the phone needs after `left`, with those of `following` that it serves."""
        served: dict[int, int] = defaultdict(int)
        numbers, names = table.numbers[phone][left].tolist(), table.phones
        while following:
            following ^= (member := following & -following)
            right = (member.bit_length() - 1) % len(numbers)  # the end counts as the first phone
            if numbers[right] == MISSING:
                raise UtteranceError(
                    f"The model lacks {join_context(names[left], names[phone], names[right])}. "
                    f"Add it from the trees, with HHEd's AU, and give the new {option('hmm_list')}."
                )
            served[numbers[right]] |= member
        return list(served.items())

    return lambda graph: put_in_context(graph, _following(graph, table.contexts), table, choices)


def _following(graph: PhoneGraph, contexts: int) -> list[int]:
    """For each node, the phones that can come next."""
    following, before = [0] * len(graph.marks), defaultdict(list)
    following[graph.final] = 1 << contexts
    for source, target, _ in graph.null_arcs:
        before[target].append(source)
    for source, target, phone in graph.hmm_arcs:
        if phone < contexts:
            following[source] |= 1 << phone
        else:
            before[target].append(source)
    changed = {node: None for node in before if following[node]}
    while changed:
        targets, changed = changed, {}
        for target in targets:
            for source in before[target]:
                if following[target] & ~following[source]:
                    following[source] |= following[target]
                    changed[source] = None
    return following
