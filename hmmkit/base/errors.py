"""Errors that a user can act on: each says where, why, and what to do next."""

import logging
from collections.abc import Callable, Iterable, Mapping

log = logging.getLogger(__name__)


class HmmkitError(Exception):
    """Input that cannot be used. The message gives the cause and the next step."""


class UsageError(HmmkitError):
    """Options that are out of range or do not go together."""


class UtteranceError(HmmkitError):
    """One utterance cannot be done; the others still can."""


def _as_argument(name: str, value: object) -> str:
    return f"`{name}`" if value is None else f"`{name}={value!r}`"


# A door puts its own spelling here while it runs. That of Python needs none.
wording: Callable[[str, object], str] = _as_argument


def option(name: str, value: object = None) -> str:
    """An option, perhaps with a value, as the user of the door that is in use would write it."""
    return wording(name, value)


def listing(items: Iterable[str], most: int = 50) -> str:
    names = list(items)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing."""
    from difflib import get_close_matches

    matches = get_close_matches(name, list(known), n=1)
    return f" Did you mean {matches[0]}?" if matches else ""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise UsageError(message)


def refuse_options(reason: str, given: Mapping[str, object]) -> None:
    """`given` says of each `option` whether it was used."""
    used = [name for name, value in given.items() if value]
    require(not used, f"Leave out {listing(used)}: {reason}.")


def report_unused(reason: str, given: Mapping[str, object]) -> None:
    """Like `refuse_options`, for options that do no harm: it warns, and the command goes on."""
    if used := [name for name, value in given.items() if value]:
        log.warning("%s %s not used: %s.", listing(used), "are" if used[1:] else "is", reason)
