"""Times commands and functions in turn, so that a busy spell slows both sides alike."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

Command = Sequence[object]

# A child's peak memory starts at its parent's, so commands are started from a tiny process.
_LAUNCHER = """
import os, sys, time
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
print()
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
sys.exit(bool(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0.0


def hmmkit(line: str, *more: object) -> Command:
    return [Path(sys.executable).with_name("hmmkit"), *line.split(), *more]


def process(*commands: Command, cores: int = 1) -> Callable[[], Cost]:
    """Whole processes, one after another, held to a number of cores."""

    def run() -> Cost:
        costs = []
        for command in commands:
            launch = [sys.executable, "-SE", "-c", _LAUNCHER, str(cores), *map(str, command)]
            done = subprocess.run(launch, capture_output=True, text=True, check=False)
            if done.returncode:
                raise RuntimeError(f"{command} failed:\n{done.stdout}{done.stderr}")
            costs.append(Cost(*map(float, done.stdout.split()[-2:])))
        return Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))

    return run


def call(function: Callable[[], object]) -> Callable[[], Cost]:
    def run() -> Cost:
        start = time.perf_counter()
        function()
        return Cost(time.perf_counter() - start)

    return run


@dataclass
class Bench:
    repeats: int
    disagreements: int = 0

    def medians(self, *rivals: Callable[[], Cost]) -> list[Cost]:
        rounds = [[rival() for rival in rivals] for _ in range(self.repeats)]
        return [Cost(*map(median, zip(*own, strict=True))) for own in zip(*rounds, strict=True)]

    def report(self, work: str, ours: Cost, peer: str, theirs: Cost) -> None:
        ratio = theirs.seconds / ours.seconds
        self.say(f"{work}: {ours.seconds:.2f} s; {peer} {theirs.seconds:.2f} s; {ratio:.2f} times")

    def check(self, agrees: bool, finding: str) -> None:
        self.disagreements += not agrees
        self.say(f"  {'agrees' if agrees else 'DISAGREES'}: {finding}")

    def say(self, text: str) -> None:
        print(f"  {text}", flush=True)
