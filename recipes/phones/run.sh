#!/usr/bin/env bash
# run.sh ROW: phone recognition with a bigram, by one of Weber and others' discrete-state systems.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# Settings. Change them on make's command line. Of equally good values, the first is chosen.
: "${GROWTH=--mixtures 16 --iterations 3}"
: "${FORMANT_GROWTH=--mixtures 32 --iterations 2}"
: "${NETWORK_GROWTH=--mixtures 64}"
: "${NETWORK=--activation relu --linear-output --dropout 0.15 --epochs 8}"
# With 20 speakers, many states that adapt the monophones' Gaussians beat fewer that grow their own.
: "${TYING=--keep-mixtures --min-gain 150 --min-frames 50}"
: "${TIED_TRAINING=--prior-frames 10 --iterations 2}"
: "${SCALES=0.5 1 2 3 5 8 12}"
: "${PENALTIES=-2 0 1 2 5}"

# The rows. `options` hold in training and in recognition, and `pruning` in recognition.
features=$row monophones=$row growth=$FORMANT_GROWTH options='' pruning=''
case $row in
mfcc-mono) features=mfcc growth=$GROWTH ;;
mfcc-tri) features=mfcc growth=$GROWTH monophones=mfcc-mono pruning='-t 120 -u 0' ;;
bn3 | bn9) ;;
formants | formants-deltas) options='--no-confidence --no-alternatives' ;;
formants-conf | formants-deltas-conf) features=${row%-conf} ;;
*) no_such_row "$row" ;;
esac

# Stage 1: data and phone labels. The training speakers are divided into `fit` and `held-out`.
# shellcheck source=data.sh
. "$RECIPES/phones/data.sh"
sets='train test fit held-out'

# Stage 2: features.
source=$features
case $features in
mfcc) config=(-C mfcc39) ;;
formants) config=(-C formants -C "$RECIPE/conf/formants.cfg") ;;
formants-deltas) config=(-C formants -C "$RECIPE/conf/formants.cfg" -C "$RECIPE/conf/deltas.cfg") ;;
bn*) source=fbank config=(-C fbank26 -C "$RECIPE/conf/fbank.cfg") ;;
esac
for set in $sets; do
    step hmmkit hcopy "${config[@]}" -S $set.scp --out $source/$set.h5
done

# A bottleneck network turns filterbanks into features. Held-out speakers only stop its training.
if [[ $features == bn* ]]; then
    step hmmkit htransform --kind bottleneck --dimensions ${features#bn} --seed 0 $NETWORK \
        -I phones.mlf --held-out fbank/held-out.h5 --skip-bad \
        --out $features/network.h5 fbank/fit.h5
    for set in $sets; do
        step hmmkit hcopy --transform $features/network.h5 --out $features/$set.h5 fbank/$set.h5
    done
fi

# Stage 3: a bigram and a model, from `fit` for tuning and from all of `train` for the test.
for set in fit train; do
    step hmmkit hlstats -I phones.mlf -S $set.scp --out $set.arpa

    if [[ $features == bn* ]]; then
        # Bottleneck features lose by leaving the labelled boundaries, so they grow within them.
        step hmmkit hinit -I phones.mlf --skip-bad --iterations 2 $NETWORK_GROWTH \
            --out models/$set-$row.h5 $features/$set.h5
    else
        step hmmkit hinit -I phones.mlf --skip-bad --iterations 3 $options \
            --out models/$set-$monophones.first.h5 $features/$set.h5
        step hmmkit hrest-unc -H models/$set-$monophones.first.h5 -I phones.mlf --skip-bad $growth \
            -t 500 $options --out models/$set-$monophones.h5 $features/$set.h5
    fi

    if [ $row = mfcc-tri ]; then
        step hmmkit htie -H models/$set-$monophones.h5 -I phones.mlf --skip-bad $TYING \
            --out models/$set-$row.first.h5 $features/$set.h5
        step hmmkit hrest-unc -H models/$set-$row.first.h5 -I phones.mlf --skip-bad $TIED_TRAINING \
            -t 500 --out models/$set-$row.h5 $features/$set.h5
    fi
done

# Stage 4: the held-out speakers choose the language scale, and then the penalty.
tuned=''
for choice in "-s $SCALES" "-p $PENALTIES"; do
    option=${choice%% *} trials=''
    for value in ${choice#* }; do
        step hmmkit hvite-unc -H models/fit-$row.h5 --lm fit.arpa $options $pruning $tuned \
            $option $value --out trials/$row$option/$value.mlf $features/held-out.h5
        trials+=" trials/$row$option/$value.mlf"
    done
    step hmmkit hresults -I phones.mlf "${scoring[@]}" --tsv --out trials/$row$option.tsv $trials
    tuned+=" $option $(best_setting trials/$row$option.tsv)"
done

# Stage 5: recognition and scoring. Make joins the rows' scores into results.tsv.
step hmmkit hvite-unc -H models/train-$row.h5 --lm train.arpa $options $pruning $tuned \
    --out $row.mlf $features/test.h5
step hmmkit hresults -I phones.mlf "${scoring[@]}" --tsv --wide --out $row.errors $row.mlf
save scores/$row.tsv add_parameters models/train-$row.h5 $row.errors
