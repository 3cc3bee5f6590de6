import argparse
import os
import sys
import tempfile
from pathlib import Path

for variable in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ[variable] = "1"


def main() -> int:
    from benchmarks import (
        boundaries,
        drop_in,
        htk,
        htk_projects,
        kernel,
        libraries,
        live,
        plain,
        scale,
        vowels,
        words,
    )
    from benchmarks.measure import Bench
    from benchmarks.workload import Workload

    sections = {
        "htk": htk.run,
        "tutorial": drop_in.run_tutorial,
        "demo": drop_in.run_demo,
        "projects": htk_projects.run,
        "boundaries": boundaries.run,
        "vowels": vowels.run,
        "libraries": libraries.run,
        "hmmlearn": plain.run,
        "kernel": kernel.run,
        "scale": scale.run,
        "words": words.run,
        "live": live.run,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default all")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - sections.keys():
        parser.error(f"no section {', '.join(unknown)}")
    data = Path(os.environ.get("HMMKIT_TEST_DATA", "../shared")).resolve()
    if not (data / "htk-reference").is_dir():
        parser.error("set HMMKIT_TEST_DATA to the folder that holds corpora/ and htk-reference/")
    with tempfile.TemporaryDirectory(prefix="hmmkit-benchmarks-") as folder:
        os.chdir(folder)
        workload, bench = Workload(data), Bench(arguments.repeats)
        for name in arguments.sections or sections:
            print(f"\n{name}", flush=True)
            sections[name](bench, workload)
    return int(bench.disagreements > 0)


sys.exit(main())
