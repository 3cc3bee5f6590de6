"""HRest: Baum-Welch re-estimation of one HMM."""

from dataclasses import replace

from hmmkit.htk.arguments import Option, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.estimation import ONE_MODEL, OneModel, system_kind, updated_parts
from hmmkit.train.isolated import all_paths_pass

USAGE = Usage(
    "hmm",
    "trainFiles",
    {
        **ONE_MODEL,
        "c": Option("f", "No effect: it prunes tied mixtures, which are scored in full", 0),
        "t": Option("", "Keep the examples that have fewer frames than the model has states"),
    },
)


def run(call: Call) -> None:
    job = OneModel(call, 2200, least_variance=0, prototype=False)
    if system_kind(job.models.definitions) == "SHARED" and (job.rules.means or job.rules.variances):
        job.rules = replace(job.rules, means=False, variances=False)
        message = (
            f"{call.leading[0]} shares states or Gaussians, so only HERest updates its Gaussians"
        )
        call.warn(2225, message)
    job.describe(
        "Reestimating",
        f" MaxIter  :  {job.iterations}\n Epsilon  :  {job.epsilon:f}\n"
        f" Updating :  {updated_parts(job.rules, has_mixtures=False)}",
    )
    tokens = job.tokens(1 if call.has("t") else len(job.hmm.states))
    lengths = [token.frames for token in tokens]
    call.trace(
        f"{len(tokens)} Examples loaded, Max length = {max(lengths)}, Min length = {min(lengths)}"
    )
    line = "Ave LogProb at iter {} = {:10.5f} using {} examples", "  change = {:10.5f}"
    outcome, iteration = job.estimate(tokens, all_paths_pass, *line, uses_last_pass=True)
    call.trace(f"Estimation {outcome} at iteration {iteration}")
