"""What can be said of a user's config only when its inputs and its use are known."""

import logging
from collections.abc import Container
from dataclasses import dataclass, field

from hmmkit.base.errors import HmmkitError, listing

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Remarks:
    unreported: dict[str, str] = field(default_factory=dict)  # each key's file
    against_models: list[str] = field(default_factory=list)

    def report_unused(self, used: Container[str], inputs: str) -> None:
        """Names each key once, however many inputs and threads there are."""
        unused = [key for key in list(self.unreported) if key not in used]
        files = {key: file for key in unused if (file := self.unreported.pop(key, None))}
        if files:
            place = listing(dict.fromkeys(files.values()))
            log.warning("%s: not used for %s: %s.", place, inputs, listing(files))

    def refuse_with_a_model(self) -> None:
        if self.against_models:
            raise HmmkitError("\n".join(self.against_models))
