"""Warnings that could be the same for many of a command's inputs, given for the first only."""

import logging

log = logging.getLogger(__name__)


class Notices:
    def __init__(self) -> None:
        self._given: dict[tuple[str, int], list[str]] = {}

    def warn(self, message: str, subject: object, *details: object, most: int = 1) -> None:
        """Once for a subject however often it is read, and for only `most` subjects."""
        mark = [str(subject)]
        for place in range(most):
            held = self._given.setdefault((message, place), mark)  # safe among threads, unlocked
            if held is mark:
                is_last = 0 < place == most - 1
                text = message + is_last * " No more such are named."
                log.warning(text, subject, *details, extra={"notice": (message, place)})
            if held == mark:
                return
