"""The front end as a group of any HDF5 file, and as a transform file of its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.errors import HmmkitError, option
from hmmkit.base.text import PathLike
from hmmkit.features.convolution import CONVOLUTIONAL, Convolution, Convolutional
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.transform import Layer, Transform
from hmmkit.sound.config import Config

# Every reader of format version 1 must know all of `settings`, so these stand beside it.
_APART = ("SKIPPAUSES", "FOLLOWLEVEL", "WEIGHMEANS")
# What holds for a file from before these keys were recorded.
_UNRECORDED = {"FORMANTWEIGHTS": "1", "FILLSILENCE": "F", **dict.fromkeys(_APART, "F")}


def write_front_end(file: h5py.File, front_end: FrontEnd) -> None:
    hdf5.write_strings(file, "front_end/names", front_end.names)
    settings = dict(front_end.settings)
    if not front_end.config.picks_peaks:  # so that the first release can read the file
        settings.pop("FORMANTANALYSER", None)
    apart = {key: settings.pop(key) for key in _APART if key in settings}
    hdf5.write_texts(file["front_end"], origin=front_end.origin.value, **apart)
    hdf5.write_texts(file.create_group("front_end/settings"), **settings)
    for number, transform in enumerate(front_end.transforms):
        group = file.create_group(f"front_end/transforms/{number}")
        group.attrs["context"] = transform.context
        hdf5.write_texts(group, method=transform.method)
        if transform.covariance:
            hdf5.write_texts(group, covariance=transform.covariance)
        if transform.usual is not None:
            hdf5.write_array(group, "input_moments", transform.usual, np.float64)
        if transform.error_gains is not None:
            hdf5.write_array(group, "error_gains", transform.error_gains, np.float64)
        hdf5.write_strings(group, "input_names", transform.input_names)
        hdf5.write_strings(group, "activations", (layer.activation for layer in transform.layers))
        if isinstance(transform, Convolutional):
            steps = [(layer.spacing, layer.stride) for layer in transform.layers]
            hdf5.write_array(group, "steps", steps, np.int32)
        for depth, layer in enumerate(transform.layers):
            hdf5.write_array(group, f"weights{depth}", layer.weights, np.float32, packed=True)
            hdf5.write_array(group, f"biases{depth}", layer.biases, np.float32)


def read_front_end(file: h5py.File) -> FrontEnd:
    top, group = file["front_end"], file["front_end/settings"]
    settings = {key: hdf5.read_text(group, key) for key in group.attrs}
    settings |= {key: hdf5.read_text(top, key) for key in _APART if key in top.attrs}
    groups = top.get("transforms", ())
    return FrontEnd(
        Config.from_settings(_UNRECORDED | settings),
        tuple(hdf5.read_strings(file, "front_end/names")),
        Origin(hdf5.read_text(top, "origin")),
        tuple(_read_transform(groups[str(number)]) for number in range(len(groups))),
    )


def _read_transform(group: h5py.Group) -> Transform:
    method = hdf5.read_text(group, "method")
    layers: Any = tuple(
        Layer(group[f"weights{depth}"][:], group[f"biases{depth}"][:], activation)
        for depth, activation in enumerate(hdf5.read_strings(group, "activations"))
    )
    if method == CONVOLUTIONAL:
        pairs = zip(layers, group["steps"][:].reshape(-1, 2).tolist(), strict=True)
        layers = tuple(Convolution(*layer, *steps) for layer, steps in pairs)
    names = tuple(hdf5.read_strings(group, "input_names"))
    transform = (Convolutional if method == CONVOLUTIONAL else Transform)(
        method,
        names,
        int(group.attrs["context"]),
        layers,
        hdf5.read_text(group, "covariance") if "covariance" in group.attrs else None,
        group["input_moments"][:] if "input_moments" in group else None,
        group["error_gains"][:] if "error_gains" in group else None,
    )
    if fault := transform.fault():
        raise ValueError(fault)
    return transform


def save_transform(path: PathLike, front_end: FrontEnd, settings: Mapping[str, object]) -> None:
    hdf5.refuse_fault(path, front_end.transforms[-1].fault())
    with hdf5.creating(path, "transform", settings) as file:
        write_front_end(file, front_end)


def load_transform(path: PathLike) -> FrontEnd:
    """The front end that ends in the transform. A model or an archive gives its own."""
    with hdf5.open_checked(path) as file, hdf5.reporting_damage(path):
        front_end = read_front_end(file)
    if not front_end.transforms:
        raise HmmkitError(f"{path}: holds no transform. Make one with htransform.")
    return front_end


def load_network(path: PathLike) -> tuple[FrontEnd, Transform]:
    """The front end that feeds the file's last bottleneck network, and that network."""
    front_end = load_transform(path)
    for number, transform in reversed(list(enumerate(front_end.transforms))):
        if transform.method == "bottleneck":
            before = front_end.transforms[:number]
            return replace(front_end, names=transform.input_names, transforms=before), transform
    raise HmmkitError(
        f"{path}: holds no network with a bottleneck. Make one with htransform "
        f"{option('kind', 'bottleneck')}."
    )
