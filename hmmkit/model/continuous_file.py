"""The HDF5 file of a continuous-state model; docs/reference/formats.md gives the layout."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.text import PathLike
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.model.continuous import ContinuousModel, Pass, Timing
from hmmkit.model.model_file import read_phone_set, write_phone_set

_ARRAYS = ("targets", "realisation", "observation", "variance_floor")
_WEIGHTS = ("noise_scale", "penalty", "lm_scale")


def load_continuous(path: PathLike) -> ContinuousModel:
    with hdf5.open_checked(path, hdf5.CONTINUOUS_MODEL) as file, hdf5.reporting_damage(path):
        timing = file["timing"]
        weights: dict[str, Any] = {
            name: float(file.attrs[name]) for name in _WEIGHTS if name in file.attrs
        }
        if (given := hdf5.read_settings(file).get("noise_scale")) not in (None, 1):
            weights.setdefault("noise_scale", float(given))
        model = ContinuousModel(
            front_end=read_front_end(file),
            phones=hdf5.read_strings(file, "phones"),
            timing=Timing(
                timing["dwells"][:], timing["transitions"][:], bool(timing.attrs["learned"])
            ),
            history=[Pass(*row) for row in file["history"][:].tolist()],
            stored_phones=read_phone_set(file),
            **{name: file[name][:] for name in _ARRAYS},
            **weights,
        )
        if fault := model.fault():
            raise ValueError(fault)
    return model


def save_continuous(path: PathLike, model: ContinuousModel, settings: Mapping[str, object]) -> None:
    hdf5.refuse_fault(path, model.fault())
    arrays = {name: getattr(model, name) for name in _ARRAYS}
    arrays |= {"timing/dwells": model.timing.dwells, "timing/transitions": model.timing.transitions}
    with hdf5.creating(path, hdf5.CONTINUOUS_MODEL, settings) as file:
        write_front_end(file, model.front_end)
        write_phone_set(file, model.phone_set)
        hdf5.write_strings(file, "phones", model.phones)
        for name, array in (arrays | {"history": np.reshape(model.history, (-1, 2))}).items():
            hdf5.write_array(file, name, array, np.float64)
        for name in _WEIGHTS:
            if (weight := getattr(model, name)) is not None:
                file.attrs[name] = weight
        file["timing"].attrs["learned"] = int(model.timing.learned)
