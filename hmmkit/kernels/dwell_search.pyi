from hmmkit.base.arrays import Doubles, Ints

def best_dwells(
    values: Doubles,
    variances: Doubles | None,
    factors: Doubles | None,
    noises: Doubles,
    priors: Doubles,
    block: int,
    network: tuple[Ints, Ints, Ints, Doubles, Doubles, Ints],
    dwells: Doubles,
    transitions: Doubles,
    beam: float,
    most: int,
    branches: int,
) -> tuple[float, list[tuple[int, int, int]]] | None: ...
