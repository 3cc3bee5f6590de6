"""Errors with HTK's numbers, which scripts look for in logs and exit codes."""

from collections.abc import Iterator
from contextlib import contextmanager

from hmmkit.base.errors import HmmkitError


class NumberedError(HmmkitError):
    """A number under 100 lies within the hundred of the program that is running.

    There a UsageError has 19, and any other error 0.
    """

    def __init__(self, number: int, message: str) -> None:
        super().__init__(message)
        self.number = number


@contextmanager
def numbered(number: int, place: str = "") -> Iterator[None]:
    """Errors within the block get this number if they have none, and begin with `place`."""
    try:
        yield
    except HmmkitError as error:
        raise NumberedError(getattr(error, "number", number), f"{place}{error}") from None
