from array import array
from collections.abc import Sequence

BLOCK: int

def cheapest_edits(
    reference: array[int],
    hypothesis: array[int],
    substitution: int,
    deletion: int,
    insertion: int,
    insertions_first: bool,
    corridor: Sequence[Sequence[int]] | None = None,
) -> str: ...
