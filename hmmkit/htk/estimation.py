"""What HInit, HRest and HERest have in common: their options for the update, and its ending."""

from dataclasses import replace

import numpy as np

from hmmkit.base.errors import HmmkitError
from hmmkit.htk.arguments import BAD_OPTION, Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError
from hmmkit.model.definitions import DEAD_WEIGHT, Definitions
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.flat import Flattened
from hmmkit.train.update import UpdateRules

UPDATING: Options = {
    "u": Option("s", "Update only these of t(ransitions), m(eans), v(ariances), w(eights)"),
    "v": Option("f", "The least variance, unless the models have a varFloor1 macro", 0),
    "w": Option("f", "The least mixture weight, in units of 0.00001", 0, 10000),
}
_LEAST_FLOOR = 1e-8  # of the models' usual variance; at 0 nothing could be scored
_OTHER_UPDATES = {
    "a": "hmmkit halign adapts to each speaker by itself.",
    "s": "Use hmmkit htransform, or full covariances.",
    "p": "Use HERest -u pmw, or hmmkit hrest-unc --prior-frames.",
}


def update_rules(call: Call, model: DiscreteModel, others: str = "") -> UpdateRules:
    """`others` are further letters of -u, which the caller attends to."""
    flags = call.get("u", "tmvw")
    for flag in sorted(set(flags) - set(f"tmvw{others}")):
        advice = _OTHER_UPDATES.get(flag, "Give any of t, m, v and w.")
        raise NumberedError(BAD_OPTION, f"-u {flag} is not supported. {advice}")
    least_weight = call.get("w", 0) * DEAD_WEIGHT
    if least_weight * model.mixtures.largest > 1:
        raise NumberedError(BAD_OPTION, "With this -w, a state's weights would pass 1. Lower it.")
    return UpdateRules(
        means="m" in flags,
        variances="v" in flags,
        weights="w" in flags,
        transitions="t" in flags,
        states=np.ones(len(model.state_names), bool),
        floors_only_diagonal=True,
        least_weight=least_weight,
        least_transition=0,
    )


def updated_parts(rules: UpdateRules, has_mixtures: bool) -> str:
    """As traces name them."""
    names = {"Transitions": rules.transitions, "Means": rules.means, "Variances": rules.variances}
    names["MixWeights"] = rules.weights and has_mixtures
    return "".join(f"{name} " for name, is_updated in names.items() if is_updated)


def system_kind(definitions: Definitions) -> str:
    shares = any(macro.mark in ("~s", "~m") for macro in definitions.macros())
    return "SHARED" if shares else "PLAIN"


def with_floor(model: DiscreteModel, definitions: Definitions, least: float) -> DiscreteModel:
    if definitions.floor is not None:
        return model
    tiny = _LEAST_FLOOR * model.mixtures.diagonals.mean(axis=0)
    return replace(model, variance_floor=np.maximum(tiny, least))


def take_update(flat: Flattened, model: DiscreteModel) -> None:
    """The definitions get the new numbers, and lose the Gaussians that died."""
    if fault := model.fault():
        raise HmmkitError(f"After the update, {fault}. Check the data, and set a floor with -v.")
    flat.take_values(model)
    for state in flat.states:
        for place, weight in enumerate(state.weights):
            if weight < DEAD_WEIGHT:
                state.gaussians[place] = None
