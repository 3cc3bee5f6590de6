from hmmkit.arrays import Ints

def count_errors(
    reference: Ints,
    hypothesis: Ints,
    substitution_cost: int,
    deletion_cost: int,
    insertion_cost: int,
) -> tuple[int, int, int]: ...
