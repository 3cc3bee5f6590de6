"""The trained models that come with the package. NOTICE says what they were trained on."""

from pathlib import Path
from typing import NamedTuple

from hmmkit.formats.text import PathLike

_PENALTIES = {"digits": -80.0}


class BuiltIn(NamedTuple):
    model: Path
    dictionary: Path
    penalty: float


def built_in_model(name: PathLike) -> BuiltIn | None:
    """A file of the same name wins."""
    if str(name) not in _PENALTIES or Path(name).is_file():
        return None
    stem = Path(__file__).with_name(str(name))
    return BuiltIn(stem.with_suffix(".h5"), stem.with_suffix(".dict"), _PENALTIES[str(name)])


def with_built_in(
    name: PathLike, dictionary: PathLike | None, penalty: float | None
) -> tuple[PathLike | None, float]:
    """The dictionary and the penalty: as given, or else a built-in model's own."""
    if built_in := built_in_model(name):
        return dictionary or built_in.dictionary, built_in.penalty if penalty is None else penalty
    return dictionary, penalty or 0.0
