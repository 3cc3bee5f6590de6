"""The steps that HInit and HRest share."""

import math
from collections.abc import Callable

from hmmkit.features.features import FeatureArrays
from hmmkit.htk.arguments import Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.data import load_data
from hmmkit.htk.estimation import UPDATING, system_kind, take_update, update_rules, with_floor
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.model_set import MACRO_FILES, SAVING, ModelSet
from hmmkit.htk.segments import SEGMENTS, labelled, parts
from hmmkit.model.discrete import DiscreteModel
from hmmkit.train.statistics import Statistics
from hmmkit.train.update import update

ONE_MODEL: Options = {
    "e": Option("f", "Stop when the average log likelihood changes by less (0.0001)", 0),
    "i": Option("i", "The most iterations (20)", 0),
    "m": Option("i", "The fewest examples (3)", 1),
    **UPDATING,
    **SAVING,
    **MACRO_FILES,
    **SEGMENTS,
}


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
