#!/usr/bin/env bash
# run.sh ROW: phone recognition with a bigram, by one of Weber and others' discrete-state systems,
# or by one that goes beyond them.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# The rows. `options` hold in training and in recognition.
conf=$RECIPE/conf features=$row kind=monophones options='' adapt='' scales='1 1.5 2 3 5 8'
case $row in
mfcc-mono) features=mfcc ;;
mfcc-tri) features=mfcc kind=triphones ;;
mfcc-lda) kind=triphones ;;
best) kind=triphones options=--no-alternatives adapt='--adapt --speakers utt2spk' ;;
bn3 | bn9) ;;
formants | formants-deltas) options='--no-confidence --no-alternatives' ;;
formants-variances | formants-deltas-variances) options=--no-alternatives ;;
formants-conf | formants-deltas-conf) ;;
*) no_such_row "$row" ;;
esac
pruning='' penalties='-2 0 2 4' first_penalty=''
if [ $kind = triphones ]; then pruning='-t 120 -u 0' scales='5 8 10 12 15'; fi
if [[ $row == formants || $row == formants-variances ]]; then  # weak evidence needs a larger bonus
    scales='2 3 4 5 6' penalties='2 3 4 5 6' first_penalty='-p 4'
fi

# Stage 1: data and phone labels. The training speakers are divided into `fit` and `held-out`.
# Every choice is made with models of the first, on `tuning`, which is a part of the second.
# shellcheck source=data.sh
. "$RECIPES/phones/data.sh"
sets='fit held-out tuning test'
labelled=(-I phones.mlf --skip-bad)

# Settings. Change them on make's command line. Of equally good values, the first is chosen.
: "${FORMANT_GROWTH=--mixtures 32 --iterations 2}"
: "${NETWORK_GROWTH=--mixtures 128 --iterations 2}"
: "${SCALES=$scales}"
: "${PENALTIES=$penalties}"
if $is_large; then
    : "${GROWTH=--mixtures 16 --iterations 2}"
    : "${NETWORK=--activation relu --linear-output $DEEP_NETWORK}"
    : "${TYING=--max-states 1500}"
    : "${TIED_TRAINING=--mixtures 16 --iterations 2}"
    : "${FURTHER_GROWTH=--mixtures 32 --iterations 3}"
    last_pass=''
else
    : "${GROWTH=--mixtures 16 --iterations 3}"
    : "${NETWORK=--activation relu --linear-output --dropout 0.15 --epochs 8}"
    # With 20 speakers, many states that adapt the monophones' Gaussians beat fewer that grow.
    : "${TYING=--keep-mixtures --min-gain 150 --min-frames 50}"
    : "${TIED_TRAINING=--prior-frames 10 --iterations 2}"
    : "${FURTHER_GROWTH=}"
    last_pass='--prior-frames 10'
fi

analyse() {  # FOLDER OPTION...
    for set in $sets; do step hmmkit hcopy "${@:2}" -S $set.scp --out $1/$set.h5; done
}
transform() {  # FOLDER SOURCE: applies FOLDER/transform.h5
    for set in $sets; do
        step hmmkit hcopy --transform $1/transform.h5 --out $1/$set.h5 $2/$set.h5
    done
}
trained_on=fit
archives() { for set in $trained_on; do echo $1/$set.h5; done; }
monophones() {  # NAME FEATURES GROWTH [OPTIONS]
    step hmmkit hinit "${labelled[@]}" --iterations 1 ${4-} \
        --out models/$1.first.h5 $(archives $2)
    step hmmkit hrest-unc -H models/$1.first.h5 "${labelled[@]}" $3 -t 300 ${4-} \
        --out models/$1.h5 $(archives $2)
}
triphones() {  # NAME FEATURES MONOPHONES [OPTIONS]
    monophones $3 $2 "$GROWTH" "${4-}"
    step hmmkit htie -H models/$3.h5 "${labelled[@]}" $TYING -t 300 ${4-} \
        --out models/$1.first.h5 $(archives $2)
    step hmmkit hrest-unc -H models/$1.first.h5 "${labelled[@]}" $TIED_TRAINING -t 200 ${4-} \
        --out models/$1.h5 $(archives $2)
}
find_states() {  # NAME of a model of MFCCs: its states are the classes that a transform tells apart
    analyse mfcc -C mfcc39
    if [ $1 = mfcc-tri ]; then triphones $1 mfcc mfcc-mono; else monophones $1 mfcc "$GROWTH"; fi
    step hmmkit hvite-unc -H models/$1.h5 "${labelled[@]}" -a -f -t 300 \
        --out $1.states.mlf mfcc/fit.h5 mfcc/tuning.h5
    classes=(-I "$1.states.mlf" --skip-bad)
}

# Stage 2: features.
case $features in
mfcc) analyse mfcc -C mfcc39 ;;
formants*)
    config=(-C formants -C "$conf/formants.cfg")
    if [[ $row == *-deltas* ]]; then config+=(-C "$conf/deltas.cfg"); fi
    if [[ $row == *-conf ]]; then config+=(-C "$conf/confidences.cfg"); fi
    if [[ $row == *-variances ]]; then config+=(-C "$conf/variances.cfg"); fi
    analyse $row "${config[@]}"
    ;;
mfcc-lda)
    find_states mfcc-tri
    analyse cepstra -C mfcc39 -C "$conf/cepstra.cfg"
    step hmmkit htransform --kind lda --mllt --context 7 --dimensions 52 "${classes[@]}" \
        --out $row/transform.h5 cepstra/fit.h5
    transform $row cepstra
    ;;
bn*)
    find_states mfcc-mono
    analyse fbank -C fbank26 -C "$conf/fbank.cfg"
    step hmmkit htransform --kind bottleneck --dimensions ${row#bn} $NETWORK "${classes[@]}" \
        --held-out fbank/tuning.h5 --out $row/transform.h5 fbank/fit.h5
    transform $row fbank
    ;;
best)
    find_states mfcc-tri
    analyse normalised -C fbank26 -C "$conf/normalised.cfg" --speakers utt2spk
    step hmmkit htransform --kind bottleneck --dimensions 40 $NETWORK "${classes[@]}" \
        --held-out normalised/tuning.h5 --out wide/transform.h5 normalised/fit.h5
    transform wide normalised
    step hmmkit htransform --kind lda --mllt --context 0 --dimensions 40 "${classes[@]}" \
        --out $row/transform.h5 wide/fit.h5
    transform $row wide
    ;;
esac

# Stage 3: a model and a bigram. Triphones go on to adapted speakers, or to more Gaussians.
model=models/$row.h5
case $row in
mfcc-mono) monophones $row $features "$GROWTH" ;;
mfcc-tri) triphones $row $features mfcc-mono ;;
mfcc-lda | best) triphones $row $features $row-mono "$options" ;;
bn*) monophones $row $features "$NETWORK_GROWTH" ;;
formants*) monophones $row $features "$FORMANT_GROWTH" "$options" ;;
esac
if [ $kind = monophones ]; then last_pass=''; fi
if [ -n "$adapt" ]; then
    step hmmkit hrest-unc -H $model "${labelled[@]}" --iterations 2 $last_pass -t 200 $options \
        $adapt --out models/$row.adapted.h5 $features/fit.h5
    model=models/$row.adapted.h5
elif [[ $kind = triphones && -n $FURTHER_GROWTH ]]; then
    step hmmkit hrest-unc -H $model "${labelled[@]}" $FURTHER_GROWTH -t 200 \
        --out models/$row.grown.h5 $features/fit.h5
    model=models/$row.grown.h5
fi
for set in fit train; do step hmmkit hlstats -I phones.mlf -S $set.scp --out $set.arpa; done

# Stage 4: the held-out speakers choose the language scale, and then the penalty.
tuned=''
for choice in "-s $SCALES" "-p $PENALTIES"; do
    option=${choice%% *} trials=''
    for value in ${choice#* }; do
        step hmmkit hvite-unc -H $model --lm fit.arpa $options $adapt $pruning \
            ${tuned:-$first_penalty} $option $value --out trials/$row$option/$value.mlf \
            $features/tuning.h5
        trials+=" trials/$row$option/$value.mlf"
    done
    step hmmkit hresults -I phones.mlf "${scoring[@]}" --missing ignored --tsv \
        --out trials/$row$option.tsv $trials
    tuned+=" $option $(best_setting trials/$row$option.tsv)"
done

# Stage 5: the last passes are over all the training speakers. Triphones that adapt the monophones'
# Gaussians are made anew, since further passes would count the first speakers twice.
trained_on='fit held-out'
if [[ -n $last_pass && -z $adapt ]]; then
    triphones $row.final $features $row.final-mono "$options"
else
    step hmmkit hrest-unc -H $model "${labelled[@]}" --iterations 2 $last_pass -t 200 $options \
        $adapt --out models/$row.final.h5 $(archives $features)
fi

# Stage 6: recognition and scoring. Make joins the rows' scores into results.tsv.
step hmmkit hvite-unc -H models/$row.final.h5 --lm train.arpa $options $adapt $pruning $tuned \
    --out $row.mlf $features/test.h5
step hmmkit hresults -I phones.mlf "${scoring[@]}" --tsv --wide --out $row.errors $row.mlf
save scores/$row.tsv add_parameters models/$row.final.h5 $row.errors
