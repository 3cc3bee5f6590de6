"""One call of a program: its options, its files and its configuration."""

import math
from functools import cached_property
from typing import Any

from hmmkit.htk.arguments import Given
from hmmkit.htk.configuration import Configuration
from hmmkit.htk.guard import Guard

_MOST_RETRIES = 1000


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
