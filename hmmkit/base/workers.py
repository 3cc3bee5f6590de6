"""The options that say where work runs, and on which part of the utterances."""

from collections.abc import Sequence
from dataclasses import field
from typing import TypeVar

from hmmkit.base.cores import usable_cores
from hmmkit.base.options import Options, optional
from hmmkit.base.shard import Shard

Item = TypeVar("Item")


class Workers(Options, heading="Running"):
    jobs: int | None = optional("Cores to use.", usual="all", least=1)
    skip_bad: bool = optional("Name bad utterances and go on without them.", False)
    shard: str | None = field(default=None, init=False)
    scheduler: str | None = field(default=None, init=False)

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


class ManyMachines(Workers, heading="Running"):
    shard: str | None = optional("Do only part K of N of the inputs.", metavar="K/N")
    scheduler: str | None = optional("Run on this Dask cluster.", metavar="ADDRESS")

    def check(self) -> None:
        Shard.parse(self.shard)

    def warn(self) -> None:
        if self.is_remote:
            self.report_unused("the cluster's workers do the work", "jobs")
