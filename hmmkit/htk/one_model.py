"""The steps that HInit and HRest share."""

from hmmkit.features.features import FeatureArrays
from hmmkit.htk.arguments import Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.data import load_data
from hmmkit.htk.estimation import UPDATING, system_kind, update_rules, with_floor
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.model_set import MACRO_FILES, SAVING, ModelSet
from hmmkit.htk.segments import SEGMENTS, labelled, parts

ONE_MODEL: Options = {
    "e": Option("f", "Stop when the average log likelihood changes by less (0.0001)", 0),
    "i": Option("i", "The most iterations (20)", 0),
    "m": Option("i", "The fewest examples (3)", 1),
    **UPDATING,
    **SAVING,
    **MACRO_FILES,
    **SEGMENTS,
}
_TOO_FEW, _NO_PATH = 21, 26  # within the program's hundred


class OneModel:
    """`hundred` is that of the program's errors."""

    def __init__(self, call: Call, hundred: int, least_variance: float, prototype: bool) -> None:
        self._call, self._hundred, self.path = call, hundred, call.leading[0]
        self.models = ModelSet.single(call, self.path, prototype)
        self.models.check_folder()
        self.flat = self.models.flattened()
        floor = call.number("v", least_variance)
        self.model = with_floor(self.flat.model, self.models.definitions, floor)
        self.rules = update_rules(call, self.model)
        self.iterations, self.epsilon = call.integer("i", 20), call.number("e", 1e-4)
        self.fewest = call.integer("m", 3)
        (self.hmm,) = self.models.definitions.physical

    def describe(self, action: str, settings: str) -> None:
        states, options = self.hmm.states, self.models.definitions.options
        numbers = "".join(f"{number:3}" for number in range(2, len(states) + 2))
        sizes = "".join(f"{len(state.gaussians):3}" for state in states)
        uses = "".join(f"{states.count(state) if state.name else 0:3}" for state in states)
        self._call.trace(
            f"{action} HMM {self.path} . . . \n States   : {numbers} (width)\n"
            f" Mixes  s1: {sizes} ({options.dimensions:3}  )\n Num Using: {uses}\n"
            f" Parm Kind:  {options.kind.in_htk_order()}\n Number of owners = 1\n"
            f" SegLab   :  {self._call.text('l', 'NONE')}\n{settings}\n\n"
            f" - system is {system_kind(self.models.definitions)}"
        )

    def tokens(self, least_frames: int) -> list[FeatureArrays]:
        call = self._call
        corpus = load_data(call, self.model.front_end)
        found = [token for own in labelled(call, corpus) for token in parts(*own)]
        tokens = [token for token in found if token.frames >= least_frames]
        if short := len(found) - len(tokens):
            message = f"{short} of {len(found)} examples have under {least_frames} frames"
            call.warn(self._hundred + _TOO_FEW, f"{message}, and are left out")
        if len(tokens) < self.fewest:
            raise NumberedError(
                self._hundred + _TOO_FEW,
                f"Too few examples [{len(tokens)}]: it needs {self.fewest}. "
                "Check -l and the labels' times, or lower -m.",
            )
        return tokens

    def check_paths(self, used: int, tokens: int) -> None:
        message = f"{tokens - used} of {tokens} examples have no path through {self.path}"
        if not used:
            raise NumberedError(self._hundred + _NO_PATH, f"{message}. Check its transitions.")
        if used < tokens:
            self._call.warn(self._hundred + _NO_PATH, f"{message}, and are left out")
