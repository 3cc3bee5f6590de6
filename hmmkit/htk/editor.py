"""The state of an HHEd run, and the commands that change parts or lists of models."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.text import in_quotes
from hmmkit.htk.arguments import NumberedError
from hmmkit.htk.call import Call
from hmmkit.htk.forest import Forest
from hmmkit.htk.item_lists import Item
from hmmkit.htk.label_files import without_context
from hmmkit.htk.model_set import ModelSet, htk_rank, in_htk_order, read_occupations
from hmmkit.model import editing
from hmmkit.model.definitions import FLOOR_NAME, Definition, State, mixtures_of, named_floor
from hmmkit.model.mmf import MmfReader, read_hmm_list
from hmmkit.model.mmf_syntax import hmm_list_lines
from hmmkit.sound.kind import Kind

NO_ITEMS, NO_SOURCE = 2631, 2662
Items = list[Item]  # never empty


class Editor:
    def __init__(self, call: Call, models: ModelSet) -> None:
        self.call, self.models, self.definitions = call, models, models.definitions
        self.forest = Forest()
        self.frames: dict[State, float] | None = None
        self.least_frames = 0.0
        self.tied = [0, 0]  # states before and after, over all commands
        # Written with the models, if all goes well. Later commands may read them before that.
        self.files: dict[Path, str] = {}
        self._lists: dict[Path, dict[str, str]] = {}
        self.set_hmms(self.definitions.hmms)

    def listed(self, path: str) -> dict[str, str]:
        return self._lists.get(Path(path)) or read_hmm_list(path)

    def set_hmms(self, hmms: dict[str, Definition]) -> None:
        self.definitions.hmms = {name: hmms[name] for name in sorted(hmms, key=htk_rank)}

    def state_frames(self, states: Iterable[State]) -> Doubles:
        if self.frames is None:
            raise NumberedError(2672, "it needs statistics. Put LS or RO before it.")
        return np.array([self.frames.get(state, 0.0) for state in states])

    def load_statistics(self, path: str) -> None:
        self.frames = read_occupations(path, self.definitions)

    def set_least_frames(self, least: float, path: str | None) -> None:
        self.least_frames = least
        if path:
            self.load_statistics(path)

    def add_transition(self, source: int, target: int, probability: float, items: Items) -> None:
        if not 0 <= probability <= 1:
            raise HmmkitError("The probability must be from 0 to 1.")
        for matrix in dict.fromkeys(item.hmm.matrix for item in items):
            editing.set_transition(matrix, source, target, probability)

    def remove_transition(self, source: int, target: int, items: Items) -> None:
        self.add_transition(source, target, 0, items)

    def tie(self, name: str, items: Items, part: State | None = None) -> None:
        """To `part`, or to one that stands for them all."""
        old = dict.fromkeys(item.part for item in items)
        if items[0].kind == "h":
            last = items[-1].hmm
            last.name = name
            self.set_hmms({k: last if x in old else x for k, x in self.definitions.hmms.items()})
            return
        new = part or editing.representative(list(old))
        new.name = name
        if self.frames and isinstance(new, State):
            self.frames[new] = sum(self.frames.get(x, 0) for x in old if isinstance(x, State))
        for item in items:
            item.put(new)

    def untie(self, items: Items) -> None:
        for item in items:
            if item.part.name is not None:
                item.put(editing.cloned(item.part))

    def make_macros(self, name: str, items: Items) -> None:
        parts = dict.fromkeys(item.part for item in items if item.part.name is None)
        for number, part in enumerate(parts, 1):
            part.name = f"{name}{number}"

    def mix_up(self, size: int, is_step: bool, items: Items) -> None:
        self._resize("MU", {x: size + is_step * len(x.inner()) for x in _mixtures(size, items)})

    def mix_down(self, size: int, items: Items) -> None:
        self._resize("MD", {x: min(size, len(x.inner())) for x in _mixtures(size, items)})

    def size_by_frames(self, average: int, power: float, steps: int | None) -> None:
        if not (1 <= average <= 4096 and 0 <= power <= 2 and (steps is None or steps >= 1)):
            raise HmmkitError("Give a size from 1 to 4096, a power from 0 to 2, and steps above 0.")
        states = self.definitions.states
        shares = np.maximum(self.state_frames(states), 1e-6) ** power
        sizes = {}
        for state, wanted in zip(states, average * shares / shares.mean(), strict=True):
            size, now = max(int(wanted + 0.5), 1), len(state.inner())
            sizes[state] = size if size < now else now + -(-(size - now) // (steps or 1))
        self._resize("PS", sizes)

    def _resize(self, command: str, sizes: dict[State, int]) -> None:
        before = sum(len(state.inner()) for state in sizes)
        narrowest = editing.narrowest_usual(self.definitions.gaussians)
        for state, size in sizes.items():
            if command != "MU":
                editing.mix_down(state, size)
            editing.mix_up(state, size, narrowest)
        after = sum(len(state.inner()) for state in sizes)
        change = "decreased" if after < before else "increased"
        self.call.trace(f" {command}: Number of mixes {change} from {before} to {after}")

    def clone(self, hmm_list: str) -> None:
        names, old = self.listed(hmm_list), self.definitions.hmms
        sources = {x: old.get(x) or old.get(without_context(x)) for x in names.values()}
        if missing := sorted({without_context(x) for x, hmm in sources.items() if hmm is None}):
            message = f"{hmm_list} needs models that are not loaded: {listing(missing)}."
            raise NumberedError(NO_SOURCE, f"{message} Add them to the list of models.")
        made = {name: editing.cloned(hmm) for name, hmm in sources.items() if hmm}
        for name, hmm in made.items():
            hmm.name = name
        self.set_hmms({name: made[physical] for name, physical in names.items()})

    def compact(self, hmm_list: str) -> None:
        firsts: dict[object, Definition] = {}
        states = {
            state: tuple((weight, x.mean, x.variance) for weight, x in state.live())
            for state in self.definitions.states
        }
        same = {
            hmm: firsts.setdefault((hmm.matrix, *map(states.get, hmm.states)), hmm)
            for hmm in in_htk_order(self.definitions.physical)
        }
        self.set_hmms({name: same[hmm] for name, hmm in self.definitions.hmms.items()})
        hmms = self.definitions.hmms
        self.files[Path(hmm_list)] = "".join(hmm_list_lines(hmms))
        self._lists[Path(hmm_list)] = {name: hmm.name for name, hmm in hmms.items()}
        self.call.trace(f" CO: HMMs {len(hmms)} Logical {len(firsts)} Physical")

    def floor_from_file(self, path: str) -> None:
        reader = MmfReader()
        reader.dimensions = self.definitions.options.dimensions
        reader.read(path)
        if (floor := reader.macros.get(("~v", FLOOR_NAME))) is None:
            raise HmmkitError(f"{path}: has no ~v {FLOOR_NAME}. Give the vFloors of HCompV -f.")
        self._set_floor(floor.values)

    def floor_from_average(self, scale: float) -> None:
        states = self.definitions.states
        frames = self.state_frames(states)
        if scale <= 0 or not frames.any():
            raise HmmkitError("It needs a scale above 0, and statistics of these models.")
        self._set_floor(scale * np.average(mixtures_of(states).pooled().variances, 0, frames))

    def _set_floor(self, values: Doubles) -> None:
        old, self.definitions.floor = self.definitions.floor, named_floor(values)
        self.definitions.floor.file = old.file if old else None
        if self.call.config.flag("APPLYVFLOOR", default=True):
            for variance in self.definitions.variances:
                lack = np.maximum(values - variance.diagonal, 0)
                is_full = variance.values.ndim == 2
                variance.values = variance.values + (np.diag(lack) if is_full else lack)

    def make_full(self) -> None:
        for variance in self.definitions.variances:
            if variance.values.ndim == 1:
                variance.values = np.diag(variance.values)

    def set_width(self, stream: int, size: int) -> None:
        if stream != 1 or not 1 <= size <= 10000:
            raise HmmkitError("Give stream 1, and a width from 1 to 10000.")
        kept = min(size, self.definitions.options.dimensions)
        for mean in {each.mean for each in self.definitions.gaussians}:
            mean.values = np.pad(mean.values[:kept], (0, size - kept))
        for variance in self.definitions.variances:
            new = np.ones(size) if variance.values.ndim == 1 else np.eye(size)
            corner = (slice(kept),) * new.ndim
            new[corner] = variance.values[corner]
            variance.values = new
        if floor := self.definitions.floor:
            floor.values = np.pad(floor.values[:kept], (0, size - kept), "minimum")
        self.definitions.options.dimensions = size

    def set_kind(self, name: str) -> None:
        if (kind := Kind.parse(name)) is None:
            raise HmmkitError(f"{name} is not a kind of parameter. Give one such as MFCC_0_D.")
        self.definitions.options.kind = kind

    def set_identifier(self, name: str) -> None:
        self.definitions.options.identifier = name

    def show(self) -> None:
        for name, hmm in self.definitions.hmms.items():
            sizes = " ".join(str(len(state.inner())) for state in hmm.states)
            shared = "".join(f" {x.mark} {in_quotes(x.name)}" for x in hmm.inner() if x.name)
            print(f"{name}{f' ({hmm.name})' * (name != hmm.name)}: mixes {sizes}{shared}")


def _mixtures(size: int, items: Items) -> Iterable[State]:
    if not 1 <= size <= 4096:
        raise HmmkitError("The number of Gaussians must be from 1 to 4096.")
    return (item.state for item in items)
