from hmmkit.base.arrays import Doubles, Ints

class ChainTable:
    def __init__(
        self, hmms: Ints, states: Ints, probabilities: Doubles, backwards: bool
    ) -> None: ...
    def chain(self, numbers: list[int]) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints]: ...
