"""Where work runs, on how many cores, and on which part of the utterances."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import field
from functools import cache
from pathlib import Path
from typing import TypeVar

from hmmkit.base.errors import option, require
from hmmkit.base.options import Options, optional

Item = TypeVar("Item")


def usable_cores() -> int:
    """A container often sees every core of its host, but has the time of only a few."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *quotas()])


@cache
def quotas(root: Path = Path("/")) -> list[int]:
    """In cores, of the process's control groups and all above them. Python counts none."""
    found = []
    for folder in _control_groups(root):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:  # versions 2 and 1
            with suppress(OSError, ValueError):  # no quota is spelt max, or -1
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                found += [math.ceil(int(quota) / int(period))] * (int(quota) > 0)
    return found


def _control_groups(root: Path) -> Iterator[Path]:
    with suppress(OSError):
        for line in os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                top, group = root / "sys/fs/cgroup" / controllers, Path(name.lstrip("/"))
                yield from (top / each for each in (group, *group.parents))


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
        """This shard's run of neighbours, so that the shards in order are the whole in order."""
        (number, total), count = self.part, len(items)
        require(total <= max(count, 1), f"{count} utterances make at most {count} shards.")
        return items[(number - 1) * count // total : number * count // total]

    @property
    def part(self) -> tuple[int, int]:
        """The shard's K and N."""
        match = re.fullmatch(
            r"([0-9]{1,9})/([0-9]{1,9})", "1/1" if self.shard is None else self.shard
        )
        return (int(match[1]), int(match[2])) if match else (0, 0)


class ManyMachines(Workers, heading="Running"):
    shard: str | None = optional("Do only part K of N of the inputs.", metavar="K/N")
    scheduler: str | None = optional("Run on this Dask cluster.", metavar="ADDRESS")

    def check(self) -> None:
        (number, total), form = self.part, "K/N with K from 1 to N, such as 1/4"
        require(1 <= number <= total, f"{option('shard')} takes {form}, not {self.shard}.")

    def warn(self) -> None:
        if self.is_remote:
            self.report_unused("the cluster's workers do the work", "jobs")
