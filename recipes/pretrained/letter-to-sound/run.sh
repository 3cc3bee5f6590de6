#!/usr/bin/env bash
# run.sh dev | test: trains the letter-to-sound model on CMUdict, and scores it on that held-out part.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
[[ $1 = dev || $1 = test ]] || no_such_row "$1"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Settings. Change them on make's command line.
: "${EPOCHS=4}" "${ORDER=8}" "${DISCOUNT_SCALE=1.1}" "${THRESHOLD=1.0}"
: "${EVERY=1}"  # for a quick trial, take one of so many entries

# Stage 1: the three parts of the dictionary, and the phones of each letter in the first.
produce 'train.dict dev.dict test.dict' "$PYTHON" "$RECIPE/split.py" --every $EVERY
save train.aligned "$PYTHON" "$RECIPE/align.py" train.dict

# Stage 2: the two models.
step "$PYTHON" "$RECIPE/network.py" train.aligned --epochs $EPOCHS --out spelling-network.npz
step "$PYTHON" "$RECIPE/ngrams.py" train.aligned --order $ORDER --discount-scale $DISCOUNT_SCALE \
    --threshold $THRESHOLD --out spelling-ngrams.npz

# Stage 3: their errors on words that they have not seen.
save scores/$1.tsv "$PYTHON" "$RECIPE/evaluate_guesses.py" $1.dict \
    spelling-network.npz spelling-ngrams.npz
