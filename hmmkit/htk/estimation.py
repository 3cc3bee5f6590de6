"""What HInit, HRest and HERest share: the update and its options, and the passes over one model."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hmmkit.base.errors import HmmkitError
from hmmkit.features.features import FeatureArrays
from hmmkit.htk.arguments import BAD_OPTION, NumberedError, Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.data import SEGMENTS, labelled, load_data, parts
from hmmkit.htk.model_set import MACRO_FILES, SAVING, ModelSet
from hmmkit.model.definitions import DEAD_WEIGHT, Definitions, Flattened
from hmmkit.model.discrete import DiscreteModel
from hmmkit.train.statistics import Statistics
from hmmkit.train.update import UpdateRules, update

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
ONE_MODEL: Options = {
    "e": Option("f", "Stop when the average log likelihood changes by less (0.0001)", 0),
    "i": Option("i", "The most iterations (20)", 0),
    "m": Option("i", "The fewest examples (3)", 1),
    **UPDATING,
    **SAVING,
    **MACRO_FILES,
    **SEGMENTS,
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


class OneModel:
    """`hundred` is that of the program's errors."""

    def __init__(self, call: Call, hundred: int, least_variance: float, prototype: bool) -> None:
        self._call, self._too_few, self._no_path = call, hundred + 21, hundred + 26
        self.models = ModelSet(call, single=True, prototype=prototype)
        self.flat = self.models.flattened()
        floor = call.get("v", least_variance)
        self.model = with_floor(self.flat.model, self.models.definitions, floor)
        self.rules = update_rules(call, self.model)
        self.iterations, self.epsilon = call.get("i", 20), call.get("e", 1e-4)
        self.fewest = call.get("m", 3)
        (self.hmm,) = self.models.definitions.physical

    def describe(self, action: str, settings: str) -> None:
        states, options = self.hmm.states, self.models.definitions.options
        numbers = "".join(f"{number:3}" for number in range(2, len(states) + 2))
        sizes = "".join(f"{len(state.gaussians):3}" for state in states)
        uses = "".join(f"{states.count(state) if state.name else 0:3}" for state in states)
        self._call.trace(
            f"{action} HMM {self._call.leading[0]} . . . \n States   : {numbers} (width)\n"
            f" Mixes  s1: {sizes} ({options.dimensions:3}  )\n Num Using: {uses}\n"
            f" Parm Kind:  {options.kind.in_htk_order()}\n Number of owners = 1\n"
            f" SegLab   :  {self._call.get('l', 'NONE')}\n{settings}\n\n"
            f" - system is {system_kind(self.models.definitions)}"
        )

    def tokens(self, least_frames: int) -> list[FeatureArrays]:
        call = self._call
        corpus = load_data(call, self.model.front_end)
        found = [token for each in labelled(call, corpus) for token in parts(*each)]
        tokens = [token for token in found if token.frames >= least_frames]
        if short := len(found) - len(tokens):
            message = f"{short} of {len(found)} examples have under {least_frames} frames"
            call.warn(self._too_few, f"{message}, and are left out")
        if len(tokens) < self.fewest:
            raise NumberedError(
                self._too_few,
                f"Too few examples [{len(tokens)}]: it needs {self.fewest}. "
                "Check -l and the labels' times, or lower -m.",
            )
        return tokens

    def estimate(
        self,
        tokens: list[FeatureArrays],
        one_pass: Callable[[DiscreteModel, list[FeatureArrays]], tuple[Statistics, int]],
        line: str,
        change: str,
        uses_last_pass: bool,
    ) -> tuple[str, int]:
        """Saves the result, and returns how the passes ended and their number.

        The trace formats `line` with a pass's number, average and tokens, and then `change`.
        """
        call, model, last = self._call, self.model, -math.inf
        has_converged, number = False, 0
        while number < max(self.iterations, uses_last_pass) and not has_converged:
            statistics, used = one_pass(model, tokens)
            lost = f"{len(tokens) - used} of {len(tokens)} examples have no path through"
            if not used:
                raise NumberedError(
                    self._no_path, f"{lost} {call.leading[0]}. Check its transitions."
                )
            if used < len(tokens):
                call.warn(self._no_path, f"{lost} {call.leading[0]}, and are left out")
            number, average = number + 1, statistics.log_likelihood / used
            gain, last = average - last, average
            call.trace(line.format(number, average, used) + change.format(gain) * (number > 1))
            has_converged = abs(gain) < self.epsilon
            if uses_last_pass or not has_converged:
                model = update(model, statistics, rules=self.rules)
        take_update(self.flat, model)
        self.models.save()
        return "converged" if has_converged else "aborted", number
