"""HInit: a first estimate of one HMM, by segmental k-means."""

from functools import partial

from hmmkit.htk.arguments import Option, Usage, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.estimation import ONE_MODEL, OneModel
from hmmkit.htk.model_set import NEW_NAME
from hmmkit.train.clusters import clusters
from hmmkit.train.isolated import best_path_pass, evenly_estimated

USAGE = Usage(
    "hmm",
    "trainFiles",
    {
        **ONE_MODEL,
        "n": Option("", "Start from the model's values, and not from an even cut"),
        **NEW_NAME,
        "v": Option("f", "The least variance, unless there is a varFloor1 macro (0.01)", 0),
    },
)
_NO_CLUSTERS = 7120


def run(call: Call) -> None:
    job = OneModel(call, 2100, least_variance=0.01, prototype=not call.has("n"))
    clustering = partial(
        clusters,
        least_size=max(int(call.config.number("MINCLUSTSIZE", "HTRAIN", default=3)), 1),
        most_rounds=max(int(call.config.number("MAXCLUSTITER", "HTRAIN", default=10)), 0),
    )
    names = {"m": "Means", "v": "Variances", "w": "MixWeights/DProbs", "t": "TransProbs"}
    job.describe(
        "Initialising ",
        f" maxIter  :  {job.iterations}\n epsilon  :  {job.epsilon:f}\n minSeg   :  {job.fewest}\n"
        f" Updating :  {' '.join(names[x] for x in names if x in call.get('u', x))}",
    )
    tokens = job.tokens(len(job.hmm.states))
    call.trace(f"{len(tokens)} Observation Sequences Loaded\nStarting Estimation Process")
    if not call.has("n"):
        with numbered(_NO_CLUSTERS):
            job.model = evenly_estimated(job.model, tokens, clustering, job.rules)
    line = "Iteration {0}: Average LogP = {1:11.5f}", "  Change = {:11.5f}"
    outcome, iteration = job.estimate(tokens, best_path_pass, *line, uses_last_pass=False)
    call.trace(f"Estimation {outcome} at iteration {iteration + 1}")
    call.trace(f"Output written to directory {call.get('M', 'current')}")
