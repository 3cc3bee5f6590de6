#!/usr/bin/env bash
# run.sh english: trains the model that halign uses, as WORK/english.h5.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
[ "$1" = english ] || no_such_row "$1"

# Settings. Change them on make's command line.
: "${COPIES=2}"
: "${NETWORK=--hidden 512 --hidden 512 --hidden 512 --epochs 3 --quick}"
: "${MIXTURES=16}"

# Stage 1: data. The dictionary holds no guesses: words that it lacks teach nothing.
produce 'train.scp held-out.scp text' bash "$RECIPE/prepare.sh"
save dict "$PYTHON" "$RECIPE/dictionary.py" text
save noises.list list_sounds corpus/noise/train
save events.list list_sounds corpus/ESC-10

# Stage 2: plain monophones, trained on a third of the speech, find the phones in all of it.
# Then each boundary is moved to where the sound changes.
teacher=(-C mfcc39 -C "$RECIPE/conf/teacher.cfg")
save seed.scp awk 'NR % 3 == 0' train.scp
step hmmkit hcopy "${teacher[@]}" -S seed.scp --out seed.h5
step hmmkit hinit -I text --dict dict --skip-bad --out teacher0.h5 seed.h5
step hmmkit hrest-unc -H teacher0.h5 -I text --dict dict --skip-bad --iterations 6 -t 400 \
    --out teacher1.h5 seed.h5
step hmmkit hrest-unc -H teacher1.h5 -I text --dict dict --skip-bad --mixtures 16 --iterations 2 \
    -t 250 --out teacher.h5 seed.h5
for part in train held-out; do
    step hmmkit hvite-unc -H teacher.h5 -I text --dict dict --filler --skip-bad -a -m -t 400 \
        -S $part.scp --out $part-rough.mlf
    step "$PYTHON" "$RECIPE/sharpen.py" teacher.h5 $part.scp $part-rough.mlf --out $part.mlf
done

# Stage 3: copies, each disguised anew. Copy 0 is of some held-out speech, and stops the network's
# training.
fbank=$RECIPE/conf/fbank.cfg
save check.scp awk 'NR % 5 == 0' held-out.scp
copies=()
for ((number = 0; number <= COPIES; number++)); do
    speech=(train.mlf train.scp)
    if [ $number = 0 ]; then speech=(held-out.mlf check.scp); fi
    disguised_copy copy$number "$fbank" "$RECIPE/disguise_sentences.py" --seed $number \
        --config "$fbank" --rate 16000 "${speech[@]}" noises.list events.list
    copies+=("copy$number")
done
save thirds.mlf cat "${copies[@]/%//thirds.mlf}"
archives=("${copies[@]/%/.h5}")

# Stage 4: a bottleneck network learns the thirds of the phones.
step hmmkit htransform --kind bottleneck --activation relu --linear-output --context 11 \
    --dimensions 40 $NETWORK -I thirds.mlf --held-out copy0.h5 --out network.h5 "${archives[@]:1}"

# Stage 5: monophones on the network's features. Each phone learns from its own frames alone, so
# that the boundaries stay where stage 2 put them.
step hmmkit htransform --transform network.h5 --kind lda --mllt --context 0 --dimensions 36 \
    -I thirds.mlf --out rotated.h5 copy1.h5
step hmmkit hcopy --transform rotated.h5 --out features.h5 copy1.h5
step hmmkit hinit -I copy1/phones.mlf --skip-bad --mixtures $MIXTURES --iterations 1 \
    --out english.h5 features.h5

# Stage 6: a check on the held-out speakers.
step hmmkit halign -H english.h5 -I text --skip-bad -S check.scp --table check.csv --out grids
step hmmkit hled --tier words --out held-out-words.mlf held-out.mlf
save scores/english.tsv "$PYTHON" "$RECIPE/check.py" held-out-words.mlf check.csv
