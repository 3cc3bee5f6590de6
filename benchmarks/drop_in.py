"""HTK's programs against hmmkit's launchers, on scripts that differ only in the path."""

import compileall
import os
import re
import shutil
import subprocess
from collections import defaultdict
from functools import partial
from itertools import count
from pathlib import Path

import hmmkit
from benchmarks import measure
from benchmarks.measure import Bench, Cost
from benchmarks.triphone_recipe import TriphoneRecipe
from benchmarks.workload import Workload
from hmmkit.htk.programs import PROGRAMS

_DEMOS = "monPlainM1S1 monPlainM4S1 lbiPlainS1 rbiPlainS1 triPlainS1 triSharedS1 triTiedStateS1"
_DEMO_FOLDERS = "proto test hmms/hmm.0 hmms/hmm.1 hmms/hmm.2 hmms/tmp"


def program_folders(bench: Bench) -> dict[str, Path]:
    compileall.compile_dir(Path(hmmkit.__file__).parent, quiet=1)  # as an installation does
    measure.finished(measure.hmmkit("htk --install launchers"))
    ours, theirs = {"hmmkit": Path("launchers").resolve()}, os.environ.get("HTK_BIN")
    if theirs is None or not all(Path(theirs, name).exists() for name in PROGRAMS):
        bench.say("HTK is absent, so nothing is compared: set HTK_BIN to its programs' folder.")
        return ours
    return ours | {"HTK": Path(theirs)}


def run_tutorial(bench: Bench, workload: Workload) -> None:
    toolkits, numbers = program_folders(bench), count()
    test_ids = sorted(set(workload.ids) - set(workload.training_ids))
    last: dict[str, TriphoneRecipe] = {}

    def tutorial(name: str, cores: int) -> Cost:
        work = Path(f"tutorial{next(numbers)}").resolve()
        last[name] = TriphoneRecipe(toolkits[name], work, workload.training_ids, test_ids, cores)
        cost = last[name].run()
        shutil.rmtree(work)
        return cost

    for cores in sorted({os.cpu_count() or 1, 1}, reverse=True):
        ours, *theirs = bench.medians(*(partial(tutorial, name, cores) for name in toolkits))
        work = f"The tutorial on {cores} core{'s' * (cores > 1)}"
        if theirs:
            bench.report(work, ours, "HTK", theirs[0])
        else:
            bench.say(f"{work}: {ours.seconds:.2f} s")
    for name, recipe in last.items():
        seconds: dict[str, float] = defaultdict(float)
        for program, cost in recipe.costs:
            seconds[program] += cost.processor_seconds
        own = ", ".join(f"{program} {total:.1f}" for program, total in seconds.items())
        bench.say(f"{name}: word error {recipe.word_error:.2f}%")
        bench.say(f"{name}: {sum(seconds.values()):.1f} processor seconds: {own}")
    if "HTK" in last:
        mine, other = last.values()
        gaps = [abs(a - b) for a, b in zip(mine.likelihoods, other.likelihoods, strict=True)]
        bench.check(max(gaps) <= 0.01, f"{len(gaps)} passes within {max(gaps):.5f} per frame")
        gap = abs(mine.word_error - other.word_error)
        bench.check(gap <= 1, f"word errors {gap:.2f} points apart")


def run_demo(bench: Bench, _: Workload) -> None:
    toolkits = program_folders(bench)
    if "HTK" not in toolkits or not (source := toolkits["HTK"].parent / "HTKDemo").is_dir():
        bench.say("Not run: it needs the folder HTKDemo, beside that of HTK_BIN.")
        return
    for config in _DEMOS.split():
        ours, theirs = (_demo(source, config, programs) for programs in toolkits.values())
        finding = (
            f"{config}: accuracy {ours[1]}%, HTK {theirs[1]}%; "
            f"on the training set {ours[0]}%, HTK {theirs[0]}%"
        )
        bench.check(abs(ours[1] - theirs[1]) <= 1, finding)


def _demo(source: Path, config: str, programs: Path) -> list[float]:
    """The accuracies on the training and test sets."""
    work = Path(shutil.copytree(source, "HTKDemo")).resolve()
    labels = [f"labels/bcplabs/{context}" for context in ("lbi", "rbi", "tri")]
    for folder in [*_DEMO_FOLDERS.split(), *labels]:
        (work / folder).mkdir(parents=True, exist_ok=True)
    done = subprocess.run(
        ["perl", "runDemo", f"configs/{config}.dcf"],
        input="n\n" * (not config.startswith("mon")) + "y\n" * 20,  # make monophones; overwrite
        env=os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "PWD": str(work)},
        cwd=work,
        capture_output=True,
        text=True,
        check=True,
    )
    shutil.rmtree(work)
    return list(map(float, re.findall(r"Acc=(\S+)", done.stdout)))
