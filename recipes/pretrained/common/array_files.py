"""Files of arrays."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def save_arrays(path: Path, arrays: Mapping[str, Any], compressed: bool = False) -> None:
    """Writes an .npz file that is either whole or absent."""
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        (np.savez_compressed if compressed else np.savez)(file, **arrays)
    partial.replace(path)
