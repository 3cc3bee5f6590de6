from hmmkit.base.arrays import Floats

def add_two_layers(
    state: Floats,
    inputs: Floats,
    first: Floats,
    first_biases: Floats,
    second: Floats,
    second_biases: Floats,
    instruction_set: str | None = None,
) -> None: ...
