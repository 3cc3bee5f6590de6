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
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(time.perf_counter() - start, megabytes, usage.ru_utime + usage.ru_stime)
sys.exit(bool(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0.0
    processor_seconds: float = 0.0


def hmmkit(line: str, *more: object) -> Command:
    return [Path(sys.executable).with_name("hmmkit"), *line.split(), *more]


def finished(command: Command, cores: int = 1, folder: Path | None = None) -> tuple[Cost, str]:
    """The cost and the output of a whole process, held to a number of cores."""
    launch = [sys.executable, "-SE", "-c", _LAUNCHER, str(cores), *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True, check=False, cwd=folder)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stdout}{done.stderr}")
    output, _, figures = done.stdout.rstrip().rpartition("\n")
    return Cost(*map(float, figures.split())), output


def total(costs: Sequence[Cost]) -> Cost:
    seconds, megabytes, processor_seconds = zip(*costs, strict=True)
    return Cost(sum(seconds), max(megabytes), sum(processor_seconds))


def process(*commands: Command, cores: int = 1) -> Callable[[], Cost]:
    """Whole processes, one after another."""
    return lambda: total([finished(command, cores)[0] for command in commands])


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
