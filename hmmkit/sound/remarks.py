"""What can be said of a user's config only when its inputs and its use are known."""

import logging
from collections.abc import Container

from hmmkit.base.errors import listing

log = logging.getLogger(__name__)


class Remarks:
    def __init__(self) -> None:
        self.unreported: dict[str, str] = {}  # each key's file
        self.against_models: list[str] = []

    def report_unused(self, used: Container[str], inputs: str) -> None:
        """Names each key once, however many inputs and threads there are."""
        unused = [key for key in list(self.unreported) if key not in used]
        files = {key: file for key in unused if (file := self.unreported.pop(key, None))}
        if files:
            place = listing(dict.fromkeys(files.values()))
            log.warning("%s: not used for %s: %s.", place, inputs, listing(files))
