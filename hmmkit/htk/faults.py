"""Errors and warnings with HTK's numbers, which scripts look for in logs and exit codes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hmmkit.base.errors import HmmkitError


class NumberedError(HmmkitError):
    """Without a number, an error gets the first of its program's hundred."""

    def __init__(self, number: int, message: str) -> None:
        super().__init__(message)
        self.number = number


@contextmanager
def numbered(number: int) -> Iterator[None]:
    """Gives this number to the engine's errors within the block."""
    try:
        yield
    except NumberedError:
        raise
    except HmmkitError as error:
        raise NumberedError(number, str(error)) from None


def report_error(program: str, number: int, message: object) -> int:
    """Returns the exit code, which is the low byte of the number."""
    sys.stdout.flush()
    print(f"  ERROR [+{number}]  {program}: {message}", file=sys.stderr)
    print(f" FATAL ERROR - Terminating program {program}", file=sys.stderr)
    return number % 256 or 1


def report_warning(program: str, number: int, message: object) -> None:
    """On standard output, so that it keeps its place among the lines of a trace."""
    print(f" WARNING [-{number}]  {message} in {program}")
