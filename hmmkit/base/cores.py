"""How many cores this process can keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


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
