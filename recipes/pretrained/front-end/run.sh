#!/usr/bin/env bash
# run.sh weights: trains the network behind robust39, as WORK/weights.npz.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
[ "$1" = weights ] || no_such_row "$1"
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Or glibc would hand back each step's memory, and have it paged in anew.
export MALLOC_MMAP_THRESHOLD_=1000000000 MALLOC_TRIM_THRESHOLD_=2000000000

# Settings. Change them on make's command line.
: "${SOURCES=train-clean-5 common-voice-en speechocean762}"  # the first must be LibriSpeech's
: "${ROUNDS=6}" "${STEPS=2000}"                              # steps in each round

# Stage 1: the row `sat` of recipes/words finds the state of every frame.
produce teacher/models/sat.h5 \
    make -C "$RECIPES/words" CORPUS="$PWD/corpus" WORK="$PWD/teacher" train-sat
pools=()
for source in $SOURCES; do
    save $source/all bash "$RECIPE/prepare.sh" $source
    save $source/scp cut -d' ' -f1 $source/all
    save $source/named sed -E 's#^[^ ]*/([^ /]+)\.[^ .]+#\1#' $source/all
    save $source/utt2spk cut -d' ' -f1,2 $source/named
    save $source/text cut -d' ' -f1,3- $source/named
    step hmmkit hdict --plain-phones --out $source/dict $source/text
    step hmmkit hvite-unc -H teacher/models/sat.h5 -I $source/text --dict $source/dict -a -f \
        --speakers $source/utt2spk -t 300 --skip-bad -S $source/scp --out $source/states.mlf
    step "$PYTHON" "$RECIPE/speech_pool.py" $source/scp $source/states.mlf ${SOURCES%% *}/states.mlf \
        --out $source/speech.npz
    pools+=("$source/speech.npz")
done
save noises.list list_sounds corpus/noise/train
save events.list list_sounds corpus/ESC-10

# Stage 2: training, in rounds so that an interruption loses at most one.
start=''
for round in $(seq $ROUNDS); do
    produce "round$round.pt round$round.npz" "$PYTHON" "$RECIPE/train_front_end.py" --speech "${pools[@]}" \
        --noises noises.list events.list --round $round --rounds $ROUNDS --steps $STEPS $start \
        --stem round$round
    start="--start round$round.pt"
done
save weights.npz cat round$ROUNDS.npz
