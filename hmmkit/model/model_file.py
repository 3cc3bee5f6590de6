"""The built-in models, and the files of both kinds; docs/reference/formats.md gives the layout."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.defaults import PRETRAINED
from hmmkit.base.errors import option, require
from hmmkit.base.file_types import is_hdf5
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.features.front_end import HtkRate, Origin
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.labels.phones import CONTEXT_SPELLING, ENGLISH, POSITIONS, PhoneSet
from hmmkit.language.options import SearchedWords
from hmmkit.model.continuous import ContinuousModel, Pass, Timing
from hmmkit.model.discrete import (
    DiscreteModel,
    Hmm,
    Question,
    Scales,
    TrainingPass,
    Transitions,
    Trees,
)
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.mmf import read_mmf
from hmmkit.model.scorer import fit_of

Searching = TypeVar("Searching", bound=SearchedWords)
_PENALTIES = {"digits": -80.0, ENGLISH: -8.0}
_MOSTLY = 0.6  # of the frames of training; only silence takes so many
_PHONE_LISTS = ("symbols", "silence", "noise", "ipa")
_CONTINUOUS_ARRAYS = ("targets", "realisation", "observation", "variance_floor")
_CONTINUOUS_WEIGHTS = ("noise_scale", "penalty", "lm_scale")
Model = TypeVar("Model", DiscreteModel, ContinuousModel)


class BuiltIn(NamedTuple):
    model: Path
    dictionary: Path | None  # without one, its words are its phones
    penalty: float  # for those words, without a language model


def built_in_model(name: PathLike) -> BuiltIn | None:
    """A file of the same name wins."""
    if str(name) not in _PENALTIES or Path(name).is_file():
        return None
    return shipped_model(str(name))


def shipped_model(name: str) -> BuiltIn:
    stem = PRETRAINED / name
    dictionary = None if name == ENGLISH else stem.with_suffix(".dict")
    return BuiltIn(stem.with_suffix(".h5"), dictionary, _PENALTIES[name])


def with_built_in_file(names: Paths) -> list[PathLike]:
    """A model's files, with a built-in model's in place of its name."""
    paths = as_paths(names)
    require(bool(paths), f"No model. Give one with {option('model')}.")
    built_in = built_in_model(paths[0])
    return paths if built_in is None else [built_in.model, *paths[1:]]


def with_built_in(built_in: BuiltIn | None, options: Searching) -> Searching:
    """A built-in model's own dictionary and penalty stand in for those that were not given."""
    if built_in is None:
        return options
    has_other_words = options.dictionary and built_in.dictionary is None
    if options.penalty is None and not (options.lm or has_other_words):
        options = replace(options, penalty=built_in.penalty)
    return replace(options, dictionary=options.dictionary or built_in.dictionary)


def load_model(paths: Paths, hmm_list: PathLike | None = None) -> DiscreteModel:
    """Reads one of the project's models, or one from HTK's files."""
    files = as_paths(paths)
    if not any(map(is_hdf5, files)):
        model = read_mmf(files, hmm_list)
        stated = model.front_end
        rate = HtkRate(
            partial(fit_of, model.mixtures), len(stated.names), stated.config.targetkind.base
        )
        return replace(model, front_end=replace(stated, htk_rate=rate))
    require(
        len(files) == 1 and hmm_list is None,
        f"An hmmkit model is complete in one file. Give {option('model')} once, and no "
        f"{option('hmm_list')}.",
    )
    model = _loaded(files[0], "model", _read_discrete)
    if shipped_model(ENGLISH).model == Path(files[0]):
        model = replace(model, stored_phones=replace(model.phone_set, language=ENGLISH))
    return model


def load_continuous(path: PathLike) -> ContinuousModel:
    return _loaded(path, hdf5.CONTINUOUS_MODEL, _read_continuous)


def _loaded(path: PathLike, kind: str, read: Callable[[h5py.File], Model]) -> Model:
    with hdf5.open_checked(path, kind) as file, hdf5.reporting_damage(path):
        model = replace(read(file), stored_phones=_read_phone_set(file.get("phone_set")))
        if fault := model.fault():
            raise ValueError(fault)
        is_early = "FILLSILENCE" not in file["front_end/settings"].attrs
    if isinstance(model, DiscreteModel) and is_early and model.front_end.origin is Origin.AUDIO:
        return _mending(model)
    return model


def _mending(model: DiscreteModel) -> DiscreteModel:
    """For the first files, which do not say. It suits any model that has not learnt the faults."""
    config, frames = model.front_end.config, model.state_frames
    is_floored = model.mixtures.diagonals < 1.01 * model.variance_floor
    knows_zeros = is_floored.mean(axis=1).max() > 0.5  # a Gaussian that hardly varies
    knows_pauses = frames is not None and any(
        frames[list(hmm.states)].sum() > _MOSTLY * frames.sum() for hmm in model.hmms.values()
    )
    fills = config.minds_digital_silence and not knows_zeros
    config = replace(config, fillsilence=fills, skippauses=not knows_pauses)
    return replace(model, front_end=replace(model.front_end, config=config))


def _read_discrete(file: h5py.File) -> DiscreteModel:
    states = _ragged(file["hmms/states"], file["hmms/state_offsets"])
    hmms = map(Hmm, states, map(int, file["hmms/matrix"][:]))
    history = (file["history"][name][:].tolist() for name in TrainingPass._fields)
    return DiscreteModel(
        front_end=read_front_end(file),
        mixtures=Mixtures(
            file["states/offsets"][:].astype(np.int32),
            file["gaussians/weights"][:],
            file["gaussians/means"][:],
            file["gaussians/variances"][:],
            file["gaussians/ties"][:].astype(np.int32) if "gaussians/ties" in file else None,
        ),
        state_names=hdf5.read_strings(file, "states/names"),
        transitions=Transitions(
            file["transitions/sizes"][:].tolist(), file["transitions/probabilities"][:]
        ),
        hmms=dict(zip(hdf5.read_strings(file, "hmms/names"), hmms, strict=True)),
        variance_floor=file["variance_floor"][:],
        history=list(map(TrainingPass._make, zip(*history, strict=True))),
        state_frames=file["states/frames"][:] if "states/frames" in file else None,
        trees=_read_trees(file["trees"]) if "trees" in file else None,
        scales=Scales._make(map(float, file["scales"][:])) if "scales" in file else None,
    )


def _ragged(values: h5py.Dataset, offsets: h5py.Dataset) -> list[tuple[int, ...]]:
    return [tuple(row.tolist()) for row in np.split(values[:], offsets[1:-1])]


def _read_trees(group: h5py.Group) -> Trees:
    contexts = np.array(hdf5.read_strings(group, "contexts"), object)
    names, answers = hdf5.read_strings(group, "questions"), group["answers"][:] > 0
    positions = group["positions"][:] if "positions" in group else [()] * len(names)
    questions = [
        Question(name, *map(frozenset, [*(contexts[x] for x in sides), compress(POSITIONS, at)]))
        for name, sides, at in zip(names, answers, positions, strict=True)
    ]
    roots = _ragged(group["roots"], group["root_offsets"])
    return Trees(
        questions,
        group["nodes"][:].astype(np.int32),
        dict(zip(hdf5.read_strings(group, "phones"), roots, strict=True)),
    )


def _read_continuous(file: h5py.File) -> ContinuousModel:
    timing = file["timing"]
    weights: dict[str, Any] = {
        x: float(file.attrs[x]) for x in _CONTINUOUS_WEIGHTS if x in file.attrs
    }
    if (given := hdf5.read_settings(file).get("noise_scale")) not in (None, 1):
        weights.setdefault("noise_scale", float(given))
    return ContinuousModel(
        front_end=read_front_end(file),
        phones=hdf5.read_strings(file, "phones"),
        timing=Timing(timing["dwells"][:], timing["transitions"][:], bool(timing.attrs["learned"])),
        history=[Pass(*row) for row in file["history"][:].tolist()],
        **{name: file[name][:] for name in _CONTINUOUS_ARRAYS},
        **weights,
    )


def _read_phone_set(group: h5py.Group | None) -> PhoneSet:
    """A file without one gets it from the names of its phones."""
    if group is None:
        return PhoneSet()
    if (spelling := hdf5.read_text(group, "context")) != CONTEXT_SPELLING:
        raise ValueError(f"its contexts are spelt {spelling}, and not {CONTEXT_SPELLING}")
    symbols, silence, noise, ipa = (tuple(hdf5.read_strings(group, x)) for x in _PHONE_LISTS)
    known = {symbol: sound for symbol, sound in zip(symbols, ipa, strict=True) if sound}
    return PhoneSet(symbols, silence, noise, known, hdf5.read_text(group, "language") or None)


def save_model(
    path: PathLike,
    model: DiscreteModel | ContinuousModel,
    settings: Mapping[str, object],
    beside: Mapping[str, Any] | None = None,
) -> None:
    """`beside` has further arrays, by their paths in the file."""
    hdf5.refuse_fault(path, model.fault())
    kind = "model" if isinstance(model, DiscreteModel) else hdf5.CONTINUOUS_MODEL
    with hdf5.creating(path, kind, settings) as file:
        write_front_end(file, model.front_end)
        _write(file, np.float64, beside or {})
        phones, group = model.phone_set, file.create_group("phone_set")
        hdf5.write_texts(group, context=CONTEXT_SPELLING, language=phones.language or "")
        ipa = [phones.ipa.get(symbol, "") for symbol in phones.symbols]
        _write(group, str, vars(phones) | {"ipa": ipa, "language": None})
        if isinstance(model, DiscreteModel):
            _write_discrete(file, model)
        else:
            _write_continuous(file, model)


def _write(group: h5py.Group, dtype: type, arrays: Mapping[str, Any]) -> None:
    """Those that are None are left out."""
    for name, data in arrays.items():
        if data is None:
            continue
        if dtype is str:
            hdf5.write_strings(group, name, data)
        else:
            hdf5.write_array(group, name, data, dtype)


def _write_discrete(file: h5py.File, model: DiscreteModel) -> None:
    hmms, mixtures = model.hmms.values(), model.mixtures
    integers = {
        "hmms/state_offsets": np.cumsum([0, *(len(hmm.states) for hmm in hmms)]),
        "hmms/states": [state for hmm in hmms for state in hmm.states],
        "hmms/matrix": [hmm.matrix for hmm in hmms],
        "states/offsets": mixtures.offsets,
        "gaussians/ties": mixtures.ties,
        "transitions/sizes": model.transitions.sizes,
        "history/mixtures": [done.mixtures for done in model.history],
    }
    reals = {
        "states/frames": model.state_frames,
        "gaussians/weights": mixtures.weights,
        "gaussians/means": mixtures.means,
        "gaussians/variances": mixtures.variances,
        "transitions/probabilities": model.transitions.probabilities,
        "variance_floor": model.variance_floor,
        "history/log_likelihood": [done.log_likelihood for done in model.history],
        "scales": model.scales,
    }
    _write(file, str, {"hmms/names": model.hmms, "states/names": model.state_names})
    _write(file, np.int32, integers)
    _write(file, np.float64, reals)
    if model.trees is not None:
        _write_trees(file.create_group("trees"), model.trees)


def _write_trees(group: h5py.Group, trees: Trees) -> None:
    contexts = sorted({phone for each in trees.questions for phone in each.left | each.right})
    names, roots = [question.name for question in trees.questions], list(trees.roots.values())
    offsets = np.cumsum([0, *map(len, roots)])
    _write(group, str, {"contexts": contexts, "questions": names, "phones": trees.roots})
    _write(group, np.uint8, {"answers": [each.sides(contexts) for each in trees.questions]})
    if trees.ask_positions:
        positions = [[x in each.positions for x in POSITIONS] for each in trees.questions]
        _write(group, np.uint8, {"positions": positions})
    _write(
        group,
        np.int32,
        {"nodes": trees.nodes, "roots": np.concatenate(roots), "root_offsets": offsets},
    )


def _write_continuous(file: h5py.File, model: ContinuousModel) -> None:
    arrays = {name: getattr(model, name) for name in _CONTINUOUS_ARRAYS}
    arrays |= {"timing/dwells": model.timing.dwells, "timing/transitions": model.timing.transitions}
    _write(file, np.float64, arrays | {"history": np.reshape(model.history, (-1, 2))})
    _write(file, str, {"phones": model.phones})
    for name in _CONTINUOUS_WEIGHTS:
        if (weight := getattr(model, name)) is not None:
            file.attrs[name] = weight
    file["timing"].attrs["learned"] = int(model.timing.learned)
