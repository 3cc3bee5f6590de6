#!/usr/bin/env bash
# run.sh ROW: trains the digit model that ships in the package, and tests it on one corpus.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# Settings. Change them on make's command line. Of equally good penalties, the first is chosen.
: "${SOURCES=an4 commands}"
: "${COPIES=20}"
: "${NETWORK=--hidden 384 --hidden 384 --hidden 384 --epochs 2}"
: "${PENALTIES=-40 -60 -80 -120}"
: "${DICT=$RECIPE/../../hmmkit/pretrained/digits.dict}"

# The rows are the test sets.
case $row in
an4 | commands) ;;
*) no_such_row "$row" ;;
esac

# Stage 1: data.
produce 'train.scp an4.scp commands.scp single-digits.scp words.mlf utt2spk an4/dict' \
    bash "$RECIPE/prepare.sh" $SOURCES

# Stage 2: a plain model of every word says where the digits and their states lie.
save seed.dict awk -f "$RECIPES/digits/whole_words.awk" an4/dict
step hmmkit hcopy -C mfcc39 -C "$RECIPE/conf/seed.cfg" -S train.scp --out seed-features.h5
step hmmkit hinit -I words.mlf --dict seed.dict --skip-bad --states 10 --start kmeans \
    --out seed1.h5 seed-features.h5
step hmmkit hrest-unc -H seed1.h5 -I words.mlf --dict seed.dict --skip-bad --mixtures 8 \
    --iterations 2 -t 500 --out seed.h5 seed-features.h5
step hmmkit hvite-unc -H seed.h5 -I words.mlf --dict seed.dict --skip-bad -a -f \
    --out seed.mlf seed-features.h5

# Stage 3: copies. Each is all the digits once, joined into new strings and disguised anew. Its
# features and labels are kept, and its audio is not. Copy 0 is for tuning.
make_copy() {  # NUMBER CONFIG DICTIONARY ALIGNMENTS LIST SPEAKERS
    rm -rf copy$1
    mkdir copy$1
    "$PYTHON" "$RECIPE/disguise.py" --seed $1 --dict "$3" --out copy$1 "${@:4}"
    find copy$1 -name '*.wav' | LC_ALL=C sort | hmmkit hcopy -C "$2" -S - --out copy$1.h5
    find copy$1 -name '*.wav' -delete
}
copies=()
for ((number = 0; number <= COPIES; number++)); do
    produce "copy$number.h5 copy$number/states.mlf copy$number/words.mlf copy$number/utt2spk" \
        make_copy $number "$RECIPE/conf/fbank.cfg" "$DICT" seed.mlf train.scp utt2spk
    if [ $number -gt 0 ]; then copies+=("copy$number"); fi
done
for file in states.mlf words.mlf utt2spk; do
    save copies-$file cat "${copies[@]/%//$file}"
done
archives=("${copies[@]/%/.h5}")

# Stage 4: a bottleneck network learns from all the copies. Four are enough for what follows.
step hmmkit htransform --kind bottleneck --activation relu --linear-output --context 12 \
    --dimensions 32 $NETWORK -I copies-states.mlf --speakers copies-utt2spk \
    --out network.h5 "${archives[@]}"
step hmmkit htransform --transform network.h5 --kind lda --mllt --context 0 --dimensions 28 \
    -I copies-states.mlf --out rotated.h5 "${archives[@]:0:4}"
step hmmkit hcopy --transform rotated.h5 --out features.h5 "${archives[@]:0:4}"

# Stage 5: ten-state words on the network's features.
step hmmkit hinit -I copies-words.mlf --dict "$DICT" --skip-bad --states 10 --start kmeans \
    --iterations 4 --out digits1.h5 features.h5
step hmmkit hrest-unc -H digits1.h5 -I copies-words.mlf --dict "$DICT" --skip-bad --mixtures 8 \
    --iterations 2 -t 500 --out digits.h5 features.h5

# Stage 6: the penalty. Disguised strings show deletions, and the training speakers' own noisy
# recordings insertions.
step hmmkit hcopy --transform rotated.h5 -S single-digits.scp --out single-digits.h5
trials=''
for penalty in $PENALTIES; do
    step hmmkit hvite-unc -H digits.h5 --dict "$DICT" -p $penalty --skip-bad \
        --out trials/$penalty.mlf copy0.h5 single-digits.h5
    trials+=" trials/$penalty.mlf"
done
save tuning-words.mlf cat copy0/words.mlf words.mlf
step hmmkit hresults -I tuning-words.mlf --tsv --out penalties.tsv $trials
penalty=$(best_setting penalties.tsv)

# Stage 7: recognition and scoring. Make joins the rows' scores into results.tsv.
step hmmkit hvite-unc -H digits.h5 --dict "$DICT" -p $penalty -S $row.scp --out $row.mlf
step hmmkit hresults -I words.mlf --tsv --wide --out scores/$row.tsv $row.mlf
