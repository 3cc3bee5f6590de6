"""HERest: one pass of Baum-Welch re-estimation over whole utterances."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Flags
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.decode.chain import ChainCompiler
from hmmkit.htk.arguments import DATA, LABELS, Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.data import load_data
from hmmkit.htk.estimation import (
    UPDATING,
    system_kind,
    take_update,
    update_rules,
    updated_parts,
    with_floor,
)
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.file_names import renamed
from hmmkit.htk.label_finder import LabelFinder
from hmmkit.htk.model_set import MODELS, SAVING, ModelSet, in_htk_order
from hmmkit.htk.occupations import write_occupations
from hmmkit.model.definitions import Definition
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.flat import Flattened
from hmmkit.train.accumulate import Accumulator, accumulate
from hmmkit.train.statistics import Statistics
from hmmkit.train.update import UpdateRules, update

_ADAPTATION = "There are no transforms. Adapt the means with -u pmw, or use hmmkit halign."
USAGE = Usage(
    ("hmmList",),
    "dataFiles",
    {
        "c": Option("f", "No effect: it prunes tied mixtures, which are scored in full", 0),
        "m": Option("i", "A model with fewer examples is not updated (3)", 0),
        "o": Option("s", "The extension of new files of single models"),
        "p": Option("i", "Write the accumulators HERi.acc; with 0, update from such files", 0),
        "r": Refused("", "Align with HVite, and train on the new features with HInit."),
        "s": Option("s", "Write each state's count of frames to this file"),
        "t": Option(
            "f[ff]", "The beam; then a step to widen it by where no path is left, and a limit", 0
        ),
        **UPDATING,
        "u": Option("s", "Update only these of t, m, v and w; pm or pmw adapts by MAP"),
        "a": Refused("", _ADAPTATION),
        **dict.fromkeys("hlz", Refused("s", _ADAPTATION)),
        **dict.fromkeys("EJK", Refused("s[s]", _ADAPTATION)),
        **MODELS,
        **SAVING,
        **DATA,
        **LABELS,
    },
)
_UNKNOWN_LABEL, _NO_PATH, _NO_DATA = 7321, 7324, 2328
_FEW_EXAMPLES, _BAD_ACCUMULATORS = 2331, 7150
_PRIOR_FRAMES, _MOST_RETRIES = 20, 1000


class _Pass(NamedTuple):
    statistics: Statistics
    examples: Counter[str]  # by the names of definitions


def run(call: Call) -> None:
    for key in "ALIGNMODELMMF", "ALIGNMODELDIR", "ALIGNHMMLIST":
        call.config.refuse(key, advice="Remove this line, so that the models align themselves.")
    for key in "HSKIPSTART", "HSKIPEND":
        call.config.refuse(key, "HFB", unless="-1")
    call.config.refuse("UPDATEMODE", unless="UPDATE", advice="Write accumulators with -p.")
    models = ModelSet.listed(call, call.leading[0])
    models.check_folder()
    call.guard.inputs.update(call.files)
    call.guard.check(call.every("s")[-1:])
    flat, part = models.flattened(), call.integer("p", None)
    rules = update_rules(call, flat.model, others="p")
    if "p" in call.text("u", "") and (rules.variances or rules.transitions or not rules.means):
        raise HmmkitError("-u p adapts the means, and the weights too. Give -u pm or -u pmw.")
    _describe(call, models, flat, rules)
    done = _merged(call, flat.model) if part == 0 else _gathered(call, models, flat.model)
    if part:
        _dump(renamed(f"HER{part}.acc", call.text("M", None)), flat.model, done)
        return
    if not done.statistics.frames:
        raise NumberedError(_NO_DATA, "No utterance could be used. See the warnings above.")
    examples = {hmm: done.examples[hmm.name] for hmm in in_htk_order(models.definitions.physical)}
    if path := call.text("s", None):
        frames = flat.model.mixtures.state_totals(done.statistics.counts).tolist()
        write_occupations(path, examples, dict(zip(flat.states, frames, strict=True)))
    _update(call, models, flat, done.statistics, _restricted(call, flat, rules, examples))
    call.trace(f"Saving hmm's to dir {call.text('M', 'Current')}")
    models.save(call.text("o", None))
    total, count = done.statistics.log_likelihood, done.statistics.frames
    call.trace(f"Reestimation complete - average log prob per frame = {total / count:e}")
    call.trace(f"     - total frames seen          = {count:e}")


def _describe(call: Call, models: ModelSet, flat: Flattened, rules: UpdateRules) -> None:
    definitions, parallel = models.definitions, call.integer("p", None)
    criterion = "MAP" if "p" in call.text("u", "") else "ML"
    call.trace(
        f"HERest  {criterion} Updating: {updated_parts(rules, flat.model.mixtures.largest > 1)}\n\n"
        + (f" Parallel-Mode[{parallel}]" if parallel is not None else "")
        + f" System is {system_kind(definitions)}\n"
        f"{len(definitions.hmms)} Logical/{len(definitions.physical)} Physical Models Loaded, "
        f"VecSize={definitions.options.dimensions}"
    )
    if files := len(set(call.every("H"))):
        call.trace(f"{files} MMF input files")
    beams = " ".join(f"{beam:.1f}" for beam in call.values("t"))
    print(f"Pruning-On[{beams}]" if call.number("t", 0) else "Pruning-Off")


def _gathered(call: Call, models: ModelSet, model: DiscreteModel) -> _Pass:
    utterances, finder = load_data(call, model.front_end).utterances, LabelFinder(call)
    labels = {x.id: finder.names(x.id) for x in utterances}
    if unknown := {name for own in labels.values() for name in own} - model.hmms.keys():
        first = next(name for name, own in labels.items() if not unknown.isdisjoint(own))
        raise NumberedError(
            _UNKNOWN_LABEL,
            f"Unknown label {listing(sorted(unknown), 20)}, first in those of {first}. "
            f"Add the models to {call.leading[0]}, or correct the labels.",
        )
    chains, beams = ChainCompiler(model, backwards=True), _beams(call)
    outcomes: dict[str, float | str] = {}  # the log likelihood per frame, or why there is none

    def add(accumulator: Accumulator, utterance: Utterance) -> None:
        try:
            features = utterance.load()
        except UtteranceError as error:  # as in HTK, this ends the pass
            raise NumberedError(_NO_DATA, f"{utterance.id}: {error}") from None
        if not (names := labels[utterance.id]):
            outcomes[utterance.id] = "it has no labels"
            return
        graph, units = chains.chain(names)
        if (total := accumulator.add_backwards(features, graph, units, beams)) is not None:
            outcomes[utterance.id] = total / features.frames
        elif (fewest := graph.fewest_frames()) > features.frames:
            outcomes[utterance.id] = (
                f"its labels need {fewest} frames, and it has {features.frames}"
            )
        else:
            outcomes[utterance.id] = "no path is left. Check its labels, or widen -t"

    batch = Batch(len(utterances), Workers())
    done = _Pass(accumulate(model, utterances, add, defaults.METHOD, batch), Counter())
    physical, traces = {x: hmm.name for x, hmm in models.definitions.hmms.items()}, call.trace_level
    for utterance in utterances:
        if traces:
            file = renamed(utterance.id, "")
            print(f" Processing Data: {file}; Label {renamed(file, None, finder.extension)}")
        if isinstance(outcome := outcomes[utterance.id], str):
            call.warn(_NO_PATH, f"File {utterance.id} - bad data or over pruning: {outcome}")
            continue
        done.examples.update(map(physical.__getitem__, labels[utterance.id]))
        if traces:
            print(f" Utterance prob per frame = {outcome:e}")
    return done


def _beams(call: Call) -> list[float]:
    keys = "PRUNEINIT", "PRUNEINC", "PRUNELIM"
    given = call.values("t") or [call.config.number(key, "HFB") for key in keys]
    first, step, last = [*given, 0, 0][:3]
    retries = min(int((last - first) / step + 1e-9), _MOST_RETRIES) if step > 0 else 0
    return [first + step * n for n in range(max(retries, 0) + 1)] if first > 0 else [math.inf]


def _dump(path: str, model: DiscreteModel, done: _Pass) -> None:
    from hmmkit.train.accumulator_file import write_accumulators
    from hmmkit.train.fingerprint import model_fingerprint

    run = {"command": "HERest", "model": model_fingerprint(model)}
    write_accumulators(path, model, done.statistics, run, Batch(0, Workers()), done.examples)


def _merged(call: Call, model: DiscreteModel) -> _Pass:
    from hmmkit.train.accumulator_file import is_accumulators, read_part
    from hmmkit.train.fingerprint import model_fingerprint

    done, fingerprint = _Pass(Statistics.empty(model), Counter()), model_fingerprint(model)
    with numbered(_BAD_ACCUMULATORS):
        for path in call.files:
            if Path(path).exists() and not is_accumulators(path):
                raise HmmkitError(f"{path}: is not from this HERest -p. Gather it again.")
            statistics, examples = read_part(path, model, fingerprint)
            done.statistics.add(statistics)
            done.examples.update(examples)
    return done


def _restricted(
    call: Call, flat: Flattened, rules: UpdateRules, examples: dict[Definition, int]
) -> UpdateRules:
    """To the parts of the HMMs that have enough examples."""
    is_adapting = "p" in call.text("u", "")
    fewest = call.config.number("MINEGS", "HMAP") if is_adapting else call.integer("m", 3)
    for number, (hmm, count) in enumerate(examples.items(), 1):
        if count < fewest:
            message = f"UpdateModels: {hmm.name}[{number}] copied: only {count} egs\n"
            call.warn(_FEW_EXAMPLES, message)
    free = {part for hmm, count in examples.items() if count >= fewest for part in hmm.inner()}
    return replace(
        rules,
        states=np.array([state in free for state in flat.states]),
        matrices=np.array([matrix in free for matrix in flat.matrices]),
    )


def _update(
    call: Call, models: ModelSet, flat: Flattened, statistics: Statistics, rules: UpdateRules
) -> None:
    old = with_floor(flat.model, models.definitions, call.number("v", 0))
    new = update(old, statistics, defaults.METHOD, rules)
    if "p" in call.text("u", ""):
        from hmmkit.train.prior import Prior

        frames = max(call.config.number("MAPTAU", "HMAP", default=_PRIOR_FRAMES), 1e-6)
        adapted = Prior(old.mixtures, frames).blended(new, statistics).mixtures
        weights = adapted.weights if rules.weights else old.mixtures.weights
        new = replace(new, mixtures=replace(adapted, weights=weights))
    percentile = call.config.number("VARFLOORPERCENTILE")
    if 0 < percentile < 100 and not new.mixtures.is_full:
        floor = np.percentile(new.mixtures.variances, percentile, axis=0, method="higher")
        variances = np.maximum(new.mixtures.variances, floor)
        new = replace(new, mixtures=replace(new.mixtures, variances=variances))
    take_update(flat, new)
    if rules.variances and rules.states is not None:
        _trace_floored(call, new, np.repeat(rules.states, new.mixtures.sizes))


def _trace_floored(call: Call, model: DiscreteModel, updated: Flags) -> None:
    ties = model.mixtures.ties
    own = updated if ties is None else list(set(ties[1][updated].tolist()))
    if (floored := model.mixtures.diagonals[own] <= model.variance_floor).any():
        mixes = floored.any(axis=1).sum()
        call.trace(f"Total {floored.sum()} floored variance elements in {mixes} different mixes")
