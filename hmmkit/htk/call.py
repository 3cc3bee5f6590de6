"""One call of a program: its options, its files and its configuration."""

from dataclasses import dataclass
from typing import Any, TypeVar

from hmmkit.htk.arguments import Given
from hmmkit.htk.configuration import Configuration
from hmmkit.htk.faults import report_warning
from hmmkit.htk.guard import Guard

Default = TypeVar("Default")


@dataclass(frozen=True)
class Call:
    """Options go by their letters, without the dash. Of a repeated one, the last counts."""

    program: str
    given: Given
    leading: list[str]
    files: list[str]  # those of the command line, then those of -S
    config: Configuration
    guard: Guard

    def has(self, letter: str) -> bool:
        return any(own == letter for own, _ in self.given)

    def repeats(self, letter: str) -> list[tuple[Any, ...]]:
        """The values of each time that it was given."""
        return [values for own, values in self.given if own == letter]

    def every(self, letter: str) -> list[str]:
        """For an option that names one more file each time, as -H does."""
        return [values[0] for values in self.repeats(letter)]

    def values(self, letter: str) -> tuple[Any, ...]:
        """Empty if it was not given."""
        return [(), *self.repeats(letter)][-1]

    def text(self, letter: str, default: Default) -> str | Default:
        return str(values[0]) if (values := self.values(letter)) else default

    def integer(self, letter: str, default: Default) -> int | Default:
        return int(values[0]) if (values := self.values(letter)) else default

    def number(self, letter: str, default: Default) -> float | Default:
        return float(values[0]) if (values := self.values(letter)) else default

    @property
    def trace_level(self) -> int:
        entry = self.config.entry("TRACE")
        return self.integer("T", int(self.config.number("TRACE")) if entry else 0)

    def trace(self, line: str) -> None:
        if self.trace_level:
            print(line)

    def warn(self, number: int, message: object) -> None:
        report_warning(self.program, number, message)
