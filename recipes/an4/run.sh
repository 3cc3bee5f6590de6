#!/usr/bin/env bash
# run.sh ROW ['PENALTY...']: trains one system on AN4, and tests it with a free loop of the words.
# Given penalties, it tries them on held-out training speakers instead.
#
# For a corpus of your own, copy this folder and rewrite prepare.sh.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1 trial_penalties=${2-}

# Settings. Change them on make's command line, as in PENALTY=-30.
: "${PENALTY=}"  # by default, the model's own
: "${DICT=counted.dict}"  # for recognition
: "${HELD_OUT_EVERY=4}"

# The rows, by how they differ from monophones of 16 Gaussians on MFCCs.
gaussians=16 dictionary=$DICT transform='' triphones=false adapt=''
case $row in
mono1 | mono2 | mono4 | mono8 | mono16) gaussians=${row#mono} dictionary=dict ;;
mfcc) ;;
pca-cepstra | pca-fbank) static=${row##*-} transform='--kind pca' ;;
lda-cepstra | lda-fbank) static=${row##*-} transform='--kind lda' ;;
lda-mllt-cepstra | lda-mllt-fbank) static=${row##*-} transform='--kind lda --mllt' ;;
tri) triphones=true ;;
adapted | sat) adapt='--adapt --speakers utt2spk' ;;
best) static=normalised transform=--mllt triphones=true ;;
*) no_such_row "$row" ;;
esac

# Stage 1: data. No later stage knows which corpus this is.
produce 'train.scp test.scp words.mlf dict utt2spk' bash "$RECIPE/prepare.sh"

# Of words that sound the same, a free loop gives the last. Make that the commonest in training.
save counted.dict bash "$RECIPE/sort_dictionary.sh" train.scp words.mlf dict

train=train test=test
if [ -n "$trial_penalties" ]; then
    hold_out_speakers "$HELD_OUT_EVERY"
    train=fit test=held-out
fi

# Stage 2: features.
for set in $train $test; do
    step hmmkit hcopy -C mfcc39 -S $set.scp --out $set.h5
done
train_features=$train.h5 test_features=$test.h5

# Stage 3: monophones, from a flat start. Each size grows from the one before it.
model=$train-flat.h5
step hmmkit hinit -I words.mlf --dict dict --out $model $train_features
for ((size = 1; size <= gaussians; size *= 2)); do
    step hmmkit hrest-unc -H $model -I words.mlf --dict dict --mixtures $size \
        --out $train-mono$size.h5 $train_features
    model=$train-mono$size.h5
done

# Stage 4, for some rows: a transform turns nine frames of static features into 39 that tell the
# monophones' states apart. New monophones are trained on those.
if [ -n "$transform" ]; then
    speakers=''
    if [ $static = normalised ]; then speakers='--speakers utt2spk'; fi
    for set in $train $test; do
        step hmmkit hcopy -C mfcc39 -C "$RECIPE/conf/$static.cfg" $speakers -S $set.scp \
            --out $set-$static.h5
    done
    step hmmkit hvite-unc -H $model -I words.mlf --dict dict -a -f \
        --out $train-states.mlf $train_features

    name=$train-$row
    if $triphones; then name=$name-mono; fi
    step hmmkit htransform -I $train-states.mlf $transform \
        --out $name.transform.h5 $train-$static.h5
    step hmmkit hcopy --transform $name.transform.h5 --out $name.features.h5 $train-$static.h5
    train_features=$name.features.h5
    test_features=$test-$static.h5  # the model applies its own transform

    step hmmkit hinit -I words.mlf --dict dict --out $name.flat.h5 $train_features
    step hmmkit hrest-unc -H $name.flat.h5 -I words.mlf --dict dict --mixtures 16 \
        --out $name.h5 $train_features
    model=$name.h5
fi

# Stage 5, for some rows: triphones. Each tied state adapts the Gaussians of its monophone.
if $triphones; then
    step hmmkit htie -H $model -I words.mlf --dict dict --keep-mixtures --min-gain 150 \
        --min-frames 50 --out $train-$row.tied.h5 $train_features
    step hmmkit hrest-unc -H $train-$row.tied.h5 -I words.mlf --dict dict --prior-frames 10 \
        --iterations 2 --out $train-$row.h5 $train_features
    model=$train-$row.h5
fi

# For one row, the model is then trained on adapted speakers.
if [ "$row" = sat ]; then
    step hmmkit hrest-unc -H $model -I words.mlf --dict dict $adapt \
        --out $train-$row.h5 $train_features
    model=$train-$row.h5
fi

# Stage 6: recognition and scoring. Make joins the rows' scores into results.tsv.
if [ -z "$trial_penalties" ]; then
    step hmmkit hvite-unc -H $model --dict $dictionary ${PENALTY:+-p $PENALTY} $adapt \
        --out $row.mlf $test_features
    step hmmkit hresults -I words.mlf --tsv --out scores/$row.tsv $row.mlf
else
    for penalty in $trial_penalties; do
        step hmmkit hvite-unc -H $model --dict $dictionary -p $penalty $adapt \
            --out trials/$row/$row$penalty.mlf $test_features
    done
fi
