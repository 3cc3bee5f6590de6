"""Warnings that would be the same for many of a command's inputs, given for the first only."""

import logging

log = logging.getLogger(__name__)


class Notices:
    def __init__(self) -> None:
        self._given: dict[str, object] = {}

    def warn(self, message: str, *arguments: object) -> None:
        mark = object()
        if self._given.setdefault(message, mark) is mark:  # safe among threads, and can be pickled
            log.warning(message, *arguments)
