#!/usr/bin/env bash
# Runs the tests, or those named, on a copy of the kernels with bounds checks and AddressSanitizer.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
python=$repository/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export HMMKIT_TEST_DATA=${HMMKIT_TEST_DATA:-$repository/../shared}

cd "$repository"
git ls-files --cached --others --exclude-standard | xargs cp --parents --target-directory "$scratch"
cd "$scratch"
HMMKIT_CHECKED_BUILD=1 "$python" -m pip install --quiet --no-deps --target installed .
rm -r hmmkit

# Python itself is not built with the sanitizer, and never frees some of its memory.
export PYTHONPATH=$scratch/installed ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1
LD_PRELOAD="$(cc -print-file-name=libasan.so) $(cc -print-file-name=libstdc++.so.6)"
export LD_PRELOAD
grep -q __asan_report "$("$python" -c 'from hmmkit.kernels import viterbi; print(viterbi.__file__)')"
"$python" -m pytest -ra --numprocesses 2 --dist worksteal "$@"
