"""The options that say where work runs, and on which part of the utterances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from hmmkit.base.cores import usable_cores
from hmmkit.base.errors import report_unused, require
from hmmkit.base.shard import Shard

Item = TypeVar("Item")


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None
    skip_bad: bool = False
    shard: str | None = None  # K/N
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require(self.jobs is None or self.jobs >= 1, "--jobs must be at least 1.")
        Shard.parse(self.shard)
        report_unused("the cluster's workers do the work", {"--jobs": self.scheduler and self.jobs})

    @property
    def cores(self) -> int:
        return self.jobs or usable_cores()

    @property
    def is_sharded(self) -> bool:
        return self.shard is not None

    @property
    def is_remote(self) -> bool:
        return self.scheduler is not None

    def share(self, items: Sequence[Item]) -> Sequence[Item]:
        """The items that fall to this shard."""
        return Shard.parse(self.shard).pick(items)
