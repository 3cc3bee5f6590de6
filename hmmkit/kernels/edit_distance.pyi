from array import array

def count_errors(
    reference: array[int],
    hypothesis: array[int],
    substitution_cost: int,
    deletion_cost: int,
    insertion_cost: int,
) -> tuple[int, int, int]: ...
