"""HRest: Baum-Welch re-estimation of one HMM."""

import math
from dataclasses import replace

from hmmkit.base import defaults
from hmmkit.htk.arguments import Option, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.estimation import system_kind, take_update, updated_parts
from hmmkit.htk.one_model import ONE_MODEL, OneModel
from hmmkit.train.isolated import all_paths_pass
from hmmkit.train.update import update

USAGE = Usage(
    ("hmm",),
    "trainFiles",
    {
        **ONE_MODEL,
        "c": Option("f", "No effect: it prunes tied mixtures, which are scored in full", 0),
        "t": Option("", "Keep the examples that have fewer frames than the model has states"),
    },
)
_HUNDRED, _SHARED = 2200, 2225


def run(call: Call) -> None:
    job = OneModel(call, _HUNDRED, least_variance=0, prototype=False)
    model, rules = job.model, job.rules
    if system_kind(job.models.definitions) == "SHARED" and (rules.means or rules.variances):
        rules = replace(rules, means=False, variances=False)
        message = f"{job.path} shares states or Gaussians, so only HERest updates its Gaussians"
        call.warn(_SHARED, message)
    job.describe(
        "Reestimating",
        f" MaxIter  :  {job.iterations}\n Epsilon  :  {job.epsilon:f}\n"
        f" Updating :  {updated_parts(rules, has_mixtures=False)}",
    )
    tokens = job.tokens(1 if call.has("t") else len(job.hmm.states))
    lengths = [token.frames for token in tokens]
    call.trace(
        f"{len(tokens)} Examples loaded, Max length = {max(lengths)}, Min length = {min(lengths)}"
    )
    last, outcome, iteration = -math.inf, "aborted", 0
    for iteration in range(1, max(job.iterations, 1) + 1):
        statistics, used = all_paths_pass(model, tokens)
        job.check_paths(used, len(tokens))
        model = update(model, statistics, defaults.METHOD, rules)
        average = statistics.log_likelihood / used
        change = f"  change = {average - last:10.5f}" * (iteration > 1)
        call.trace(
            f"Ave LogProb at iter {iteration} = {average:10.5f} using {used} examples{change}"
        )
        if abs(average - last) < job.epsilon:
            outcome = "converged"
            break
        last = average
    take_update(job.flat, model)
    job.models.save_single(job.path, None)
    call.trace(f"Estimation {outcome} at iteration {iteration}")
