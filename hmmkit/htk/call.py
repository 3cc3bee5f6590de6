"""One call of a program: its options, its configuration, and the guard over its files."""

import filecmp
import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmmkit.base.errors import HmmkitError
from hmmkit.base.output import check_outputs, together
from hmmkit.base.text import PathLike, as_number, read_listeners
from hmmkit.htk.arguments import Given, NumberedError, as_integer
from hmmkit.sound.config_text import ConfigLine, find_config, read_entries

log = logging.getLogger(__name__)

if TYPE_CHECKING:
    from hmmkit.sound.config import Config


_BAD_VALUE = 5072
_TRUTH = {"T": True, "TRUE": True, "F": False, "FALSE": False}
_MOST_RETRIES = 1000


class Configuration:
    """A key's `modules` are those whose prefix it may have, besides the program's own."""

    def __init__(self, program: str, paths: Sequence[str]) -> None:
        default = [name] if (name := os.environ.get("HCONFIG")) else []
        self._program = program.upper()
        self._entries = [x for path in (*default, *paths) for x in read_entries(find_config(path))]
        self._read: set[ConfigLine] = set()
        if wrong := next((entry for entry in self._entries if not entry.key), None):
            message = f"{wrong.place}: expected KEY = VALUE, not '{wrong.value[:60]}'."
            raise NumberedError(5050, message)

    def entry(self, key: str, *modules: str) -> ConfigLine | None:
        """The last with a module's prefix, or else the last without one."""
        named = [x for x in self._entries if x.key == key]
        prefixed = [x for x in named if x.module in (self._program, *modules)]
        found = prefixed or [x for x in named if not x.module]
        self._read.update(found)
        return found[-1] if found else None

    def text(self, key: str, *modules: str) -> str | None:
        return entry.value if (entry := self.entry(key, *modules)) else None

    def flag(self, key: str, *modules: str, default: bool = False) -> bool:
        return bool(self._value(key, modules, default, "T or F"))

    def number(self, key: str, *modules: str, default: float = 0) -> float:
        return self._value(key, modules, default, "a number")

    def _value(self, key: str, modules: Sequence[str], default: float, wanted: str) -> float:
        if (entry := self.entry(key, *modules)) is None:
            return default
        value = _meaning(entry.value)
        if isinstance(value, str) or isinstance(value, bool) != isinstance(default, bool):
            raise NumberedError(_BAD_VALUE, f"{entry.place}: {key} must be {wanted}.")
        return value

    def refuse(self, key: str, *modules: str, unless: str | None = None, advice: str = "") -> None:
        """For a key that would change this program's result, unless it has the value given."""
        entry = self.entry(key, *modules)
        if entry is not None and (unless is None or _meaning(entry.value) != _meaning(unless)):
            message = f"{entry.place}: {key} = {entry.value} is not supported."
            raise NumberedError(_BAD_VALUE, f"{message} {advice or 'Remove this line.'}")

    def front_end(self, source_format: str | None) -> "Config":
        """As in HTK, one config may serve all programs, so keys that do not apply pass unnamed."""
        from hmmkit.sound import config_file
        from hmmkit.sound.config import KEYS

        known = {*KEYS, *config_file.CHANGE_FEATURES} - {"TARGETFORMAT"}
        others = {"TARGETFORMAT", *config_file.WITHOUT_EFFECT, *config_file.CHANGE_MODELLING}
        mending = "FILLSILENCE", "SKIPPAUSES", "WEIGHMEANS"
        used = [ConfigLine("default", None, "", key, "F") for key in mending]
        for entry in self._entries:
            if entry.key in known:
                self._read.add(entry)
                is_waveform = (entry.key, entry.value.upper()) == ("TARGETKIND", "WAVEFORM")
                used.append(entry._replace(value="ANON") if is_waveform else entry)
            elif entry.key not in others and entry not in self._read:
                log.warning("%s: %s is ignored, as it is by HTK.", entry.place, entry.key)
        if source_format:
            used.append(ConfigLine("option", None, "HPARM", "SOURCEFORMAT", source_format))
        return config_file.front_end_of(used)

    def table(self) -> Iterator[str]:
        """For -D. A # marks what has not been looked up."""
        last = {(entry.module, entry.key): entry for entry in self._entries}
        if not last:
            yield "\nNo HTK Configuration Parameters Set\n"
            return
        yield f"\nHTK Configuration Parameters[{len(last)}]"
        yield f"  {'Module/Tool':<16}{'Parameter':<16}{'Value':>16}"
        for entry in reversed(last.values()):
            mark = " " if entry in self._read else "#"
            yield f"{mark} {entry.module:<14}  {entry.key:<14}  {_shown(entry.value):>16}"
        yield ""


def _meaning(text: str) -> float | str:
    meanings = _TRUTH.get(text.upper()), as_integer(text), as_number(text)
    return next((x for x in meanings if x is not None), text.upper())


def _shown(text: str) -> str:
    meaning = _meaning(text)
    if isinstance(meaning, float):
        return f"{meaning:f}"
    return text if isinstance(meaning, str) else str(meaning).upper()


class Guard:
    """Within `watching`, every file that is read whole becomes an input."""

    def __init__(self) -> None:
        self.inputs: set[PathLike] = set()
        self._edited: set[str] = set()

    def allow_edits(self, sources: Iterable[PathLike], targets: Iterable[PathLike]) -> None:
        """The `targets` are new versions of the `sources`, and so may take their places."""
        self._edited |= set(map(os.path.realpath, sources)) & set(map(os.path.realpath, targets))

    def check_folders(self, targets: Iterable[PathLike]) -> None:
        """As in HTK, none is made."""
        for folder, target in {Path(each).parent: each for each in targets}.items():
            if not folder.is_dir():
                raise HmmkitError(f"{target}: there is no folder {folder}. Create it first.")

    def check(self, targets: Iterable[PathLike], of_waveforms: bool = False) -> None:
        """Against the inputs so far."""
        paths = [Path(target) for target in targets if target != "-"]
        self.check_folders(paths)
        check_outputs([path for path in paths if str(path) in self._edited], None)
        check_outputs(
            [path for path in paths if str(path) not in self._edited], self.inputs, of_waveforms
        )

    @contextmanager
    def watching(self) -> Iterator[None]:
        """The outputs of the block take their places at its end, when all inputs are known."""
        read_listeners.append(self.inputs.add)
        with together() as moves:
            try:
                yield
            finally:
                read_listeners.pop()
            firsts: dict[Path, Path] = {}
            for temporary, target in moves:
                first = firsts.setdefault(target, temporary)
                if first is not temporary and not filecmp.cmp(first, temporary, shallow=False):
                    raise HmmkitError(f"{target}: would hold two results. Give each its own name.")
            self.check(firsts)


class Call:
    """Options go by their letters, without the dash. Of a repeated one, the last counts."""

    leading: list[str]
    files: list[str]  # those of the command line, then those of -S

    def __init__(self, program: str, given: Given, guard: Guard) -> None:
        self.program, self.given, self.guard = program, given, guard
        self.config = Configuration(program, self.every("C"))

    def has(self, letters: str) -> bool:
        """Any of them."""
        return any(letter in letters for letter, _ in self.given)

    def repeats(self, letters: str) -> list[tuple[Any, ...]]:
        """The values of each time that one of them was given."""
        return [values for letter, values in self.given if letter in letters]

    def every(self, letters: str) -> list[str]:
        """For an option that names one more file each time, as -H does."""
        return [values[0] for values in self.repeats(letters)]

    def values(self, letters: str) -> tuple[Any, ...]:
        """Empty if it was not given."""
        return [(), *self.repeats(letters)][-1]

    def get(self, letters: str, default: object = None) -> Any:
        """The first value, of the type that the program's table gives it."""
        return [*self.values(letters), default][0]

    @cached_property
    def trace_level(self) -> float:
        return float(self.get("T", self.config.number("TRACE")))

    def trace(self, *lines: str) -> None:
        if self.trace_level:
            print(*lines, sep="\n")

    def warn(self, number: int, message: str) -> None:
        """On standard output, so that it keeps its place among the lines of a trace."""
        print(f" WARNING [-{number}]  {message} in {self.program}")


def beams(first: float = 0, step: float = 0, last: float = 0) -> list[float]:
    """Those that the values of -t ask for, in the order in which they are tried."""
    retries = min(int((last - first) / step + 1e-9), _MOST_RETRIES) if step > 0 else 0
    return [first + step * n for n in range(max(retries, 0) + 1)] if first > 0 else [math.inf]
