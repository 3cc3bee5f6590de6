"""One of N parts of the work, for Make and job arrays."""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from hmmkit.base.errors import UsageError, option, require

Item = TypeVar("Item")


class Shard(NamedTuple):
    number: int  # from 1
    total: int

    @classmethod
    def parse(cls, text: str | None) -> "Shard":
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", "1/1" if text is None else text)
        if match is None or not 1 <= int(match[1]) <= int(match[2]):
            raise UsageError(
                f"{option('shard')} takes K/N with K from 1 to N, such as 1/4, not {text}."
            )
        return cls(int(match[1]), int(match[2]))

    def pick(self, items: Sequence[Item]) -> Sequence[Item]:
        """A run of neighbours, so that the shards in order are the whole in order."""
        count = len(items)
        require(self.total <= max(count, 1), f"{count} utterances make at most {count} shards.")
        return items[(self.number - 1) * count // self.total : self.number * count // self.total]
