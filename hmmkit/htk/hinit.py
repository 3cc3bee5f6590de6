"""HInit: a first estimate of one HMM, by segmental k-means."""

import math
from functools import partial

from hmmkit.base import defaults
from hmmkit.htk.arguments import Option, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.estimation import take_update
from hmmkit.htk.faults import numbered
from hmmkit.htk.one_model import ONE_MODEL, OneModel
from hmmkit.train.clusters import clusters
from hmmkit.train.isolated import best_path_pass, evenly_estimated
from hmmkit.train.update import update

USAGE = Usage(
    ("hmm",),
    "trainFiles",
    {
        **ONE_MODEL,
        "n": Option("", "Start from the model's values, and not from an even cut"),
        "o": Option("s", "The name of the new model and its file"),
        "v": Option("f", "The least variance, unless there is a varFloor1 macro (0.01)", 0),
    },
)
_HUNDRED, _NO_CLUSTERS = 2100, 7120
_LEAST_VARIANCE = 0.01


def run(call: Call) -> None:
    job = OneModel(call, _HUNDRED, _LEAST_VARIANCE, prototype=not call.has("n"))
    model, rules = job.model, job.rules
    clustering = partial(
        clusters,
        least_size=max(int(call.config.number("MINCLUSTSIZE", "HTRAIN", default=3)), 1),
        most_rounds=max(int(call.config.number("MAXCLUSTITER", "HTRAIN", default=10)), 0),
    )
    names = {"Means": rules.means, "Variances": rules.variances}
    names |= {"MixWeights/DProbs": rules.weights, "TransProbs": rules.transitions}
    job.describe(
        "Initialising ",
        f" maxIter  :  {job.iterations}\n epsilon  :  {job.epsilon:f}\n minSeg   :  {job.fewest}\n"
        f" Updating :  {' '.join(name for name, is_updated in names.items() if is_updated)}",
    )
    tokens = job.tokens(len(job.hmm.states))
    call.trace(f"{len(tokens)} Observation Sequences Loaded\nStarting Estimation Process")
    if not call.has("n"):
        with numbered(_NO_CLUSTERS):
            model = evenly_estimated(model, tokens, clustering, rules)
    last, outcome, iteration = -math.inf, "aborted", 0
    for iteration in range(1, job.iterations + 1):
        statistics, used = best_path_pass(model, tokens)
        job.check_paths(used, len(tokens))
        average = statistics.log_likelihood / used
        change = f"  Change = {average - last:11.5f}" * (iteration > 1)
        call.trace(f"Iteration {iteration}: Average LogP = {average:11.5f}{change}")
        if abs(average - last) < job.epsilon:
            outcome = "converged"
            break
        model, last = update(model, statistics, defaults.METHOD, rules), average
    take_update(job.flat, model)
    job.models.save_single(job.path, call.text("o", None))
    call.trace(f"Estimation {outcome} at iteration {iteration + 1}")
    call.trace(f"Output written to directory {call.text('M', 'current')}")
