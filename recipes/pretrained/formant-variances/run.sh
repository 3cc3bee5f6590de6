#!/usr/bin/env bash
# run.sh weights: trains the network behind FORMANTVARIANCE = LEARNED, as WORK/weights.npz.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
[ "$1" = weights ] || no_such_row "$1"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Settings. Change them on make's command line.
: "${SPEECH=train-clean-5}"  # a pattern of the paths to learn from
: "${STEPS=2000}"

# Stage 1: phone labels. The speakers that phone recognition tunes or tests on are left out.
# shellcheck source=../../phones/data.sh
. "$RECIPES/phones/data.sh"
save speech.scp grep -E "$SPEECH" fit.scp
step hmmkit hcopy -C formants -C "$RECIPES/phones/conf/formants.cfg" -S speech.scp --out speech.h5

# Stage 2: training.
produce 'scores/weights.tsv weights.npz' print_to scores/weights.tsv \
    "$PYTHON" "$RECIPE/train_variances.py" speech.h5 --labels phones.mlf --steps "$STEPS" \
    --weights weights.npz
