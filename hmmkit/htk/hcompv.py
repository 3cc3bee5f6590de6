"""HCompV: gives a prototype the mean and variance of all the data."""

from dataclasses import replace
from functools import partial

import numpy as np

from hmmkit.base.batch import Batch
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.features.features import FeatureArrays
from hmmkit.htk.arguments import NumberedError, Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.data import SEGMENTS, labelled, load_data, parts
from hmmkit.htk.model_set import MACRO_FILES, NEW_NAME, SAVING, ModelSet
from hmmkit.htk.names import renamed, write_lines
from hmmkit.train.flat import global_gaussian

_BY_SPEAKER = Refused("s", "Normalise each file with _Z, or each speaker with hmmkit hcopy.")
USAGE = Usage(
    "hmm",
    "trainFiles",
    {
        "f": Option("f", "Write vFloors, a floor of this fraction of the variance", 0, 100),
        "m": Option("", "Set the means too"),
        **NEW_NAME,
        "v": Option("f", "The least variance (0)", 0),
        **dict.fromkeys("ckpq", _BY_SPEAKER),
        **SAVING,
        **MACRO_FILES,
        **SEGMENTS,
    },
)


def run(call: Call) -> None:
    (path,), folder = call.leading, call.get("M")
    models = ModelSet(call, single=True, prototype=True)
    model = models.flattened().model
    corpus = load_data(call, model.front_end)
    sets_means = call.has("m") or call.config.flag("UPDATEMEANS")
    call.trace(
        f"Calculating Fixed Variance\n  HMM Prototype: {path}\n"
        f"  Segment Label: {call.get('l', 'None')}\n  Num Streams  : 1\n"
        f"  UpdatingMeans: {'Yes' if sets_means else 'No'}\n"
        f"  Target Direct: {folder or 'Current'}"
    )
    utterances = [
        replace(each, load=partial(_joined, each, frames)) if call.has("l") else each
        for each, frames in labelled(call, corpus)
    ]
    if not utterances:
        raise NumberedError(2021, f"No label is {call.get('l')}. Check -l and the labels.")
    batch, is_full = Batch(len(utterances), Workers()), model.mixtures.is_full
    mean, variance, _, frames = global_gaussian(
        corpus.front_end, utterances, batch, is_full=is_full
    )
    least = call.get("v", call.config.number("MINVARFLOOR"))
    diagonal = np.maximum(variance.diagonal() if is_full else variance, least)
    if is_full:
        np.fill_diagonal(variance, diagonal)
    for gaussian in models.definitions.gaussians:
        gaussian.variance.values = variance if gaussian.variance.values.ndim == 2 else diagonal
        if sets_means:
            gaussian.mean.values = mean
    models.save()
    call.trace(
        f"{frames} speech frames accumulated\nUpdating HMM {'Means and ' * sets_means}Covariances\n"
        f"Output written to directory {folder or './'}"
    )
    if fraction := call.get("f"):  # spelt otherwise than in model files, as HCompV's is
        floors, values = renamed("vFloors", folder), "".join(f" {x:e}" for x in fraction * diagonal)
        write_lines(floors, [f"~v varFloor1\n<Variance> {len(diagonal)}", values])
        call.trace(f"Var floor macros output to file {floors}")


def _joined(utterance: Utterance, stretches: list[slice]) -> FeatureArrays:
    return FeatureArrays.joined(parts(utterance, stretches))
