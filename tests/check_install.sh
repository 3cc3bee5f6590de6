#!/usr/bin/env bash
# Installs the last commit as a wheel and from git, each in a new environment, and runs the demo.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

run_demo() {
    "${PYTHON:-python3}" -m venv "$1"
    "$1/bin/pip" install --quiet "$2"
    "$1/bin/hmmkit" demo
}

git clone --quiet "$repository" source
"${PYTHON:-python3}" -m venv builder
builder/bin/pip install --quiet build
builder/bin/python -m build --outdir dist source >build.log  # the wheel is made from the sdist
rm -rf source
run_demo from-wheel dist/*.whl
run_demo from-git "git+file://$repository"
