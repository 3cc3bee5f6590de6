from hmmkit.base.arrays import Doubles, Floats

class FilterBank:
    def __init__(
        self,
        window: Doubles,
        shift: int,
        filters: Doubles | int,
        *,
        pre_emphasis: float,
        zero_mean: bool,
        power: bool,
        raw_energy: bool,
        instruction_set: str | None = None,
    ) -> None: ...
    def apply(self, samples: Floats) -> Floats: ...
