#!/usr/bin/env bash
# run.sh weights: trains the network behind DENOISE and REDUCENOISE, as WORK/weights.npz.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
[ "$1" = weights ] || no_such_row "$1"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Settings. Change them on make's command line.
: "${SPEECH=train-clean-5 dev-clean speechocean762/WAVE}"  # folders in CORPUS
: "${ROUNDS=5}" "${STEPS=1000}"                            # steps in each round
: "${BATCHES=30}"  # to fit the states of clean speech on, and to measure the losses on
# These patterns of paths are held out. The speakers are those that phone recognition tests on.
: "${HELD_OUT_SPEECH=dev-clean/(422|1462|1993|2277|2902|3536|5338|6241|6345|8842)/}"
: "${HELD_OUT_NOISE=boat|doing-the-dishes}"

# Stage 1: the recordings, joined into pools at 8 kHz.
save all-speech.list list_sounds $(printf 'corpus/%s ' $SPEECH)
save all-noise.list list_sounds corpus/noise/train
save events.list list_sounds corpus/ESC-10
save speech.list grep -vE "$HELD_OUT_SPEECH" all-speech.list
save held-out-speech.list grep -E "$HELD_OUT_SPEECH" all-speech.list
save noise.list grep -vE "$HELD_OUT_NOISE" all-noise.list
save held-out-noise.list grep -E "$HELD_OUT_NOISE" all-noise.list
for pool in speech held-out-speech; do
    step "$PYTHON" "$RECIPE/gather.py" $pool.list --speech --out $pool.npz
done
for pool in noise events held-out-noise; do
    step "$PYTHON" "$RECIPE/gather.py" $pool.list --out $pool.npz
done

# Stage 2: training, in rounds so that an interruption loses at most one.
start=''
for round in $(seq $ROUNDS); do
    produce "round$round.tsv round$round.npz" print_to round$round.tsv \
        "$PYTHON" "$RECIPE/train_denoiser.py" --pools speech.npz noise.npz events.npz \
        --held-out held-out-speech.npz held-out-noise.npz --round $round --rounds $ROUNDS \
        --steps $STEPS --batches $BATCHES $start --weights round$round.npz
    start="--start round$round.npz"
done
save weights.npz cat round$ROUNDS.npz
save scores/weights.tsv cat round$ROUNDS.tsv
