"""The HDF5 model file; docs/reference/formats.md gives the layout."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.errors import option, require
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.signatures import is_hdf5
from hmmkit.base.text import PathLike
from hmmkit.features.front_end import Origin
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.features.htk_rate import HtkRate
from hmmkit.labels.phone_set import CONTEXT_SPELLING, ENGLISH, PhoneSet
from hmmkit.model.built_in import shipped_model
from hmmkit.model.discrete import DiscreteModel, Hmm, Scales, TrainingPass, Transitions
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.mmf import read_mmf
from hmmkit.model.scorer import fit_of
from hmmkit.model.trees import Question, Trees

_MOSTLY = 0.6  # of the frames of training; only silence takes so many
_PHONE_LISTS = ("symbols", "silence", "noise", "ipa")


def load_model(paths: Paths, hmm_list: PathLike | None = None) -> DiscreteModel:
    """Reads one of the project's models, or one from HTK's files."""
    files = as_paths(paths)
    if not any(map(is_hdf5, files)):
        model = read_mmf(files, hmm_list)
        own = model.front_end
        rate = HtkRate(partial(fit_of, model.mixtures), len(own.names), own.config.targetkind.base)
        return replace(model, front_end=replace(own, htk_rate=rate))
    require(
        len(files) == 1 and hmm_list is None,
        f"An hmmkit model is complete in one file. Give {option('model')} once, and no "
        f"{option('hmm_list')}.",
    )
    with hdf5.open_checked(files[0], "model") as file, hdf5.reporting_damage(files[0]):
        model = _read(file)
        if fault := model.fault():
            raise ValueError(fault)
        is_recorded = "FILLSILENCE" in file["front_end/settings"].attrs
    if shipped_model(ENGLISH).model == Path(files[0]):
        model = replace(model, stored_phones=replace(model.phone_set, language=ENGLISH))
    return model if model.front_end.origin is not Origin.AUDIO or is_recorded else _mending(model)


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


def _read(file: h5py.File) -> DiscreteModel:
    states = np.split(file["hmms/states"][:], file["hmms/state_offsets"][1:-1])
    hmms = zip(hdf5.read_strings(file, "hmms/names"), states, file["hmms/matrix"][:], strict=True)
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
        hmms={name: Hmm(tuple(own.tolist()), int(matrix)) for name, own, matrix in hmms},
        variance_floor=file["variance_floor"][:],
        history=[
            TrainingPass(int(size), float(likelihood))
            for size, likelihood in zip(
                file["history/mixtures"][:], file["history/log_likelihood"][:], strict=True
            )
        ],
        state_frames=file["states/frames"][:] if "states/frames" in file else None,
        trees=_read_trees(file["trees"]) if "trees" in file else None,
        scales=Scales._make(map(float, file["scales"][:])) if "scales" in file else None,
        stored_phones=read_phone_set(file),
    )


def read_phone_set(file: h5py.File) -> PhoneSet:
    """A file without one gets it from the names of its phones."""
    if (group := file.get("phone_set")) is None:
        return PhoneSet()
    if (spelling := hdf5.read_text(group, "context")) != CONTEXT_SPELLING:
        raise ValueError(f"its contexts are spelt {spelling}, and not {CONTEXT_SPELLING}")
    symbols, silence, noise, ipa = (tuple(hdf5.read_strings(group, x)) for x in _PHONE_LISTS)
    known = {symbol: sound for symbol, sound in zip(symbols, ipa, strict=True) if sound}
    return PhoneSet(symbols, silence, noise, known, hdf5.read_text(group, "language") or None)


def write_phone_set(file: h5py.File, phones: PhoneSet) -> None:
    group, ipa = file.create_group("phone_set"), [phones.ipa.get(x, "") for x in phones.symbols]
    hdf5.write_texts(group, context=CONTEXT_SPELLING, language=phones.language or "")
    lists = phones.symbols, phones.silence, phones.noise, ipa
    for name, strings in zip(_PHONE_LISTS, lists, strict=True):
        hdf5.write_strings(group, name, strings)


def _read_trees(group: h5py.Group) -> Trees:
    contexts = np.array(hdf5.read_strings(group, "contexts"), object)
    questions = zip(hdf5.read_strings(group, "questions"), group["answers"][:] > 0, strict=True)
    roots = np.split(group["roots"][:], group["root_offsets"][1:-1])
    phones = zip(hdf5.read_strings(group, "phones"), roots, strict=True)
    return Trees(
        [Question(name, *(frozenset(contexts[side]) for side in own)) for name, own in questions],
        group["nodes"][:].astype(np.int32),
        {phone: tuple(own.tolist()) for phone, own in phones},
    )


def _write_trees(group: h5py.Group, trees: Trees) -> None:
    contexts = sorted({phone for each in trees.questions for phone in each.left | each.right})
    hdf5.write_strings(group, "contexts", contexts)
    hdf5.write_strings(group, "questions", (question.name for question in trees.questions))
    hdf5.write_strings(group, "phones", trees.roots)
    hdf5.write_array(group, "answers", [each.sides(contexts) for each in trees.questions], np.uint8)
    hdf5.write_array(group, "nodes", trees.nodes, np.int32)
    hdf5.write_array(group, "roots", np.concatenate(list(trees.roots.values())), np.int32)
    offsets = np.cumsum([0, *map(len, trees.roots.values())])
    hdf5.write_array(group, "root_offsets", offsets, np.int32)


def save_model(path: PathLike, model: DiscreteModel, settings: Mapping[str, object]) -> None:
    hdf5.refuse_fault(path, model.fault())
    hmms, mixtures = model.hmms.values(), model.mixtures
    integers = {
        "hmms/state_offsets": np.cumsum([0, *(len(hmm.states) for hmm in hmms)]),
        "hmms/states": [state for hmm in hmms for state in hmm.states],
        "hmms/matrix": [hmm.matrix for hmm in hmms],
        "states/offsets": mixtures.offsets,
        "transitions/sizes": model.transitions.sizes,
        "history/mixtures": [done.mixtures for done in model.history],
    }
    reals = {
        "gaussians/weights": mixtures.weights,
        "gaussians/means": mixtures.means,
        "gaussians/variances": mixtures.variances,
        "transitions/probabilities": model.transitions.probabilities,
        "variance_floor": model.variance_floor,
        "history/log_likelihood": [done.log_likelihood for done in model.history],
    }
    if mixtures.ties is not None:
        integers["gaussians/ties"] = mixtures.ties
    if model.state_frames is not None:
        reals["states/frames"] = model.state_frames
    if model.scales is not None:
        reals["scales"] = list(model.scales)
    with hdf5.creating(path, "model", settings) as file:
        write_front_end(file, model.front_end)
        write_phone_set(file, model.phone_set)
        hdf5.write_strings(file, "hmms/names", model.hmms)
        hdf5.write_strings(file, "states/names", model.state_names)
        if model.trees is not None:
            _write_trees(file.create_group("trees"), model.trees)
        for arrays, dtype in (integers, np.int32), (reals, np.float64):
            for name, data in arrays.items():
                hdf5.write_array(file, name, data, dtype)
