"""HERest: one pass of Baum-Welch re-estimation over whole utterances."""

from collections import Counter
from dataclasses import replace

import numpy as np

from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Utterance
from hmmkit.decode.expand import Expander
from hmmkit.decode.occupancy import within_beams
from hmmkit.htk.arguments import DATA, LABELS, NumberedError, Option, Refused, Usage, numbered
from hmmkit.htk.call import Call, beams
from hmmkit.htk.data import load_data
from hmmkit.htk.estimation import (
    UPDATING,
    system_kind,
    take_update,
    update_rules,
    updated_parts,
    with_floor,
)
from hmmkit.htk.label_files import LabelFinder
from hmmkit.htk.model_set import (
    MODELS,
    NEW_EXTENSION,
    SAVING,
    ModelSet,
    in_htk_order,
    occupation_lines,
)
from hmmkit.htk.names import renamed, write_lines
from hmmkit.model.discrete import DiscreteModel
from hmmkit.train.statistics import Accumulator, Statistics, accumulate
from hmmkit.train.update import update

_ADAPTATION = "There are no transforms. Adapt the means with -u pmw, or use hmmkit halign."
USAGE = Usage(
    "hmmList",
    "dataFiles",
    {
        "c": Option("f", "No effect: it prunes tied mixtures, which are scored in full", 0),
        "m": Option("i", "A model with fewer examples is not updated (3)", 0),
        **NEW_EXTENSION,
        "p": Option("i", "Write the accumulators HERi.acc; with 0, update from such files", 0),
        "r": Refused("", "Align with HVite, and train on the new features with HInit."),
        "s": Option("s", "Write each state's count of frames to this file"),
        "t": Option(
            "f[ff]",
            "The beam; then a step to widen it by where no path is left, and a limit",
            0,
            name="beam",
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
_NO_DATA, _BAD_ACCUMULATORS = 2328, 7150
_PRIOR_FRAMES = 20


def run(call: Call) -> None:
    for key in "ALIGNMODELMMF", "ALIGNMODELDIR", "ALIGNHMMLIST":
        call.config.refuse(key, advice="Remove this line, so that the models align themselves.")
    for key in "HSKIPSTART", "HSKIPEND":
        call.config.refuse(key, "HFB", unless="-1")
    call.config.refuse("UPDATEMODE", unless="UPDATE", advice="Write accumulators with -p.")
    models = ModelSet(call)
    call.guard.inputs.update(call.files)
    call.guard.check(call.values("s"))
    definitions, flat, part = models.definitions, models.flattened(), call.get("p")
    model, adapts = flat.model, "p" in call.get("u", "")
    rules = update_rules(call, model, others="p")
    if adapts and (rules.variances or rules.transitions or not rules.means):
        raise HmmkitError("-u p adapts the means, and the weights too. Give -u pm or -u pmw.")
    call.trace(
        f"HERest  {'MAP' if adapts else 'ML'} Updating: "
        f"{updated_parts(rules, model.mixtures.largest > 1)}\n\n"
        f"{f' Parallel-Mode[{part}]' * call.has('p')} System is {system_kind(definitions)}\n"
        f"{len(definitions.hmms)} Logical/{len(definitions.physical)} Physical Models Loaded, "
        f"VecSize={definitions.options.dimensions}"
    )
    if files := len(set(call.every("H"))):
        call.trace(f"{files} MMF input files")
    pruning = " ".join(f"{beam:.1f}" for beam in call.values("t"))
    print(f"Pruning-On[{pruning}]" if call.get("t") else "Pruning-Off")

    if part == 0:
        from hmmkit.train.shards import read_parts

        with numbered(_BAD_ACCUMULATORS):
            statistics, counts = read_parts(call.files, model)
    else:
        statistics, counts = _gathered(call, models, model)
    if part:
        from hmmkit.train.checkpoint import model_fingerprint
        from hmmkit.train.shards import write_accumulators

        path = renamed(f"HER{part}.acc", call.get("M"))
        settings = {"command": "HERest", "model": model_fingerprint(model)}
        write_accumulators(path, model, statistics, settings, Batch(0, Workers()), counts)
        return
    if not statistics.frames:
        raise NumberedError(_NO_DATA, "No utterance could be used. See the warnings above.")
    examples = {hmm: counts[hmm.name] for hmm in in_htk_order(definitions.physical)}
    frames = dict(zip(flat.states, model.mixtures.state_totals(statistics.counts), strict=True))
    write_lines(call.get("s"), occupation_lines(examples, frames))

    fewest = call.config.number("MINEGS", "HMAP") if adapts else call.get("m", 3)
    for number, (hmm, count) in enumerate(examples.items(), 1):
        if count < fewest:
            call.warn(2331, f"UpdateModels: {hmm.name}[{number}] copied: only {count} egs\n")
    free = {part for hmm, count in examples.items() if count >= fewest for part in hmm.inner()}
    states, matrices = (np.array([x in free for x in y]) for y in (flat.states, flat.matrices))
    rules = replace(rules, states=states, matrices=matrices)
    if adapts:
        weight = max(call.config.number("MAPTAU", "HMAP", default=_PRIOR_FRAMES), 1e-6)
        rules = replace(rules, prior=(model.mixtures, weight))
    new = update(with_floor(model, definitions, call.get("v", 0)), statistics, rules=rules)
    percentile, mixtures = call.config.number("VARFLOORPERCENTILE"), new.mixtures
    if 0 < percentile < 100 and not mixtures.is_full:
        floor = np.percentile(mixtures.variances, percentile, axis=0, method="higher")
        mixtures = replace(mixtures, variances=np.maximum(mixtures.variances, floor))
        new = replace(new, mixtures=mixtures)
    take_update(flat, new)
    updated, ties = np.repeat(states, mixtures.sizes), mixtures.ties
    variances = mixtures.diagonals[updated if ties is None else list(set(ties[1][updated]))]
    if rules.variances and (floored := variances <= new.variance_floor).any():
        mixes = floored.any(axis=1).sum()
        call.trace(f"Total {floored.sum()} floored variance elements in {mixes} different mixes")
    call.trace(f"Saving hmm's to dir {call.get('M', 'Current')}")
    models.save()
    average = statistics.log_likelihood / statistics.frames
    call.trace(f"Reestimation complete - average log prob per frame = {average:e}")
    call.trace(f"     - total frames seen          = {statistics.frames:e}")


def _gathered(
    call: Call, models: ModelSet, model: DiscreteModel
) -> tuple[Statistics, Counter[str]]:
    """With the examples of each definition, by its name."""
    utterances, finder = load_data(call, model.front_end).utterances, LabelFinder(call)
    labels = {x.id: finder.names(x.id) for x in utterances}
    if unknown := {name for names in labels.values() for name in names} - model.hmms.keys():
        first = next(file for file, names in labels.items() if unknown.intersection(names))
        raise NumberedError(
            7321,
            f"Unknown label {listing(sorted(unknown), 20)}, first in those of {first}. "
            f"Add the models to {call.leading[0]}, or correct the labels.",
        )
    keys = "PRUNEINIT", "PRUNEINC", "PRUNELIM"
    widths = beams(*call.values("t") or [call.config.number(key, "HFB") for key in keys])
    chains = Expander(model, backwards=True)
    outcomes: dict[str, float | str] = {}  # the log likelihood per frame, or why there is none

    def add(accumulator: Accumulator, utterance: Utterance) -> None:
        try:
            features = utterance.load()
        except UtteranceError as error:  # as in HTK, this ends the pass
            raise NumberedError(_NO_DATA, f"{utterance.id}: {error}") from None
        outcome: float | str = "it has no labels"
        if names := labels[utterance.id]:
            graph, units = chains.chain(names)
            total = accumulator.add_paths(features.backwards(), graph, within_beams, widths, units)
            if total is not None:
                outcome = total / features.frames
            elif (fewest := graph.fewest_frames()) > features.frames:
                outcome = f"its labels need {fewest} frames, and it has {features.frames}"
            else:
                outcome = "no path is left. Check its labels, or widen -t"
        outcomes[utterance.id] = outcome

    batch, examples = Batch(len(utterances), Workers()), Counter[str]()
    statistics = accumulate(model, utterances, add, batch)
    physical = {name: hmm.name for name, hmm in models.definitions.hmms.items()}
    for utterance in utterances:
        file = renamed(utterance.id, "")
        call.trace(f" Processing Data: {file}; Label {renamed(file, None, finder.extension)}")
        if isinstance(outcome := outcomes[utterance.id], str):
            call.warn(7324, f"File {utterance.id} - bad data or over pruning: {outcome}")
        else:
            examples.update(map(physical.__getitem__, labels[utterance.id]))
            call.trace(f" Utterance prob per frame = {outcome:e}")
    return statistics, examples
