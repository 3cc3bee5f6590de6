"""The configs of one call, in which each program looks up the keys that bear on it."""

import logging
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from hmmkit.base.text import as_number
from hmmkit.htk.arguments import as_integer
from hmmkit.htk.faults import NumberedError
from hmmkit.sound import htk_keys
from hmmkit.sound.config_text import Entry, find_config, read_entries

if TYPE_CHECKING:
    from hmmkit.sound.config import Config

log = logging.getLogger(__name__)

_BAD_VALUE = 5072
_TRUTH = {"T": True, "TRUE": True, "F": False, "FALSE": False}


class Configuration:
    """A key's `modules` are those whose prefix it may have, besides the program's own."""

    def __init__(self, program: str, paths: Sequence[str]) -> None:
        default = [name] if (name := os.environ.get("HCONFIG")) else []
        self._program = program.upper()
        self._entries = [x for path in (*default, *paths) for x in read_entries(find_config(path))]
        self._read: set[Entry] = set()
        if wrong := next((entry for entry in self._entries if not entry.key), None):
            message = f"{wrong.place}: expected KEY = VALUE, not '{wrong.value[:60]}'."
            raise NumberedError(5050, message)

    def entry(self, key: str, *modules: str) -> Entry | None:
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
        from hmmkit.sound.config import KEYS
        from hmmkit.sound.config_file import front_end_of

        known = {*KEYS, *htk_keys.CHANGE_FEATURES} - {"TARGETFORMAT"}
        others = {"TARGETFORMAT", *htk_keys.WITHOUT_EFFECT, *htk_keys.CHANGE_MODELLING}
        used = [Entry("default", None, "", key, "F") for key in ("FILLSILENCE", "SKIPPAUSES")]
        for entry in self._entries:
            if entry.key in known:
                self._read.add(entry)
                is_waveform = (entry.key, entry.value.upper()) == ("TARGETKIND", "WAVEFORM")
                used.append(entry._replace(value="ANON") if is_waveform else entry)
            elif entry.key not in others and entry not in self._read:
                log.warning("%s: %s is ignored, as it is by HTK.", entry.place, entry.key)
        if source_format:
            used.append(Entry("option", None, "HPARM", "SOURCEFORMAT", source_format))
        return front_end_of(used)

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
