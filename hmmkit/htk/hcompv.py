"""HCompV: gives a prototype the mean and variance of all the data."""

from dataclasses import replace
from functools import partial

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.output import text_output
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.features.features import FeatureArrays
from hmmkit.htk.arguments import Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.data import load_data
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.file_names import renamed
from hmmkit.htk.model_set import MACRO_FILES, SAVING, ModelSet
from hmmkit.htk.segments import SEGMENTS, labelled, parts
from hmmkit.train.flat_start import global_gaussian

_NO_DATA = 2021
_BY_SPEAKER = Refused("s", "Normalise each file with _Z, or each speaker with hmmkit hcopy.")
USAGE = Usage(
    ("hmm",),
    "trainFiles",
    {
        "f": Option("f", "Write vFloors, a floor of this fraction of the variance", 0, 100),
        "m": Option("", "Set the means too"),
        "o": Option("s", "The name of the new model and its file"),
        "v": Option("f", "The least variance (0)", 0),
        **dict.fromkeys("ckpq", _BY_SPEAKER),
        **SAVING,
        **MACRO_FILES,
        **SEGMENTS,
    },
)


def run(call: Call) -> None:
    (path,), folder = call.leading, call.text("M", None)
    models = ModelSet.single(call, path, prototype=True)
    models.check_folder()
    model = models.flattened().model
    corpus = load_data(call, model.front_end)
    sets_means = call.has("m") or call.config.flag("UPDATEMEANS")
    call.trace(
        f"Calculating Fixed Variance\n  HMM Prototype: {path}\n"
        f"  Segment Label: {call.text('l', 'None')}\n  Num Streams  : 1\n"
        f"  UpdatingMeans: {'Yes' if sets_means else 'No'}\n"
        f"  Target Direct: {folder or 'Current'}"
    )
    utterances = [
        replace(each, load=partial(_joined, each, frames)) if call.has("l") else each
        for each, frames in labelled(call, corpus)
    ]
    if not utterances:
        raise NumberedError(_NO_DATA, f"No label is {call.text('l', '')}. Check -l and the labels.")
    batch, is_full = Batch(len(utterances), Workers()), model.mixtures.is_full
    mean, variance, frames = global_gaussian(corpus.front_end, utterances, batch, is_full)
    least = call.number("v", call.config.number("MINVARFLOOR"))
    diagonal = np.maximum(variance.diagonal() if is_full else variance, least)
    if is_full:
        np.fill_diagonal(variance, diagonal)
    for gaussian in models.definitions.gaussians:
        gaussian.variance.values = variance if gaussian.variance.values.ndim == 2 else diagonal
        if sets_means:
            gaussian.mean.values = mean
    models.save_single(path, call.text("o", None))
    call.trace(f"{frames} speech frames accumulated")
    call.trace(f"Updating HMM {'Means and ' * sets_means}Covariances")
    call.trace(f"Output written to directory {folder or './'}")
    if fraction := call.number("f", 0):
        _write_floor(floors := renamed("vFloors", folder), fraction * diagonal)
        call.trace(f"Var floor macros output to file {floors}")


def _joined(utterance: Utterance, stretches: list[slice]) -> FeatureArrays:
    return FeatureArrays.joined(parts(utterance, stretches))


def _write_floor(path: str, floor: Doubles) -> None:
    """Spelt otherwise than in model files, as HCompV's is."""
    with text_output(path) as stream:
        stream.write(f"~v varFloor1\n<Variance> {len(floor)}\n")
        stream.write("".join(f" {value:e}" for value in floor) + "\n")
