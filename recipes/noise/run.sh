#!/usr/bin/env bash
# run.sh ROW: digits in noise. One system is trained, and tested clean and in each noise and level.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

noises_in() {  # FOLDER: prints the names of its recordings, or pink if there is no such folder
    if [ -d $1 ]; then (cd $1 && for file in *; do echo "${file%.*}"; done); else echo pink; fi
}

# Settings. Change them on make's command line. Of equally good values, the first is chosen.
: "${NOISES=$(noises_in noise/test) babble}"
: "${LEVELS=15 10 5}"  # dB below the speech
: "${COPIES=2}"        # noisy ones beside each clean recording, for the rows that end in -multi

# The rows. The first six have ten-state words of four Gaussians. The others have Garner and
# Holmes's nine features and three-state phones. `training` and `recognition` are options.
plain=--no-confidence first=--no-alternatives
system=${row%-multi}
model=$system units=phones features=robust9 training='' recognition=''
added=''  # what only recognition adds to the model's front end
case $system in
mfcc39 | mfcc39-no-mean) units=words features=$system ;;
mfcc39-reduced) units=words features=mfcc39 model=mfcc39 added='-C reduce-noise' ;;
robust39-plain) units=words features=robust39 training=$plain recognition=$plain ;;
robust39-conf) units=words features=robust39 model=robust39-plain training=$plain ;;
robust39) units=words features=robust39 ;;
cepstra | robust-cepstra) features=$system ;;
formants) training="$plain $first" recognition="$plain $first" ;;
conf) model=formants training="$plain $first" recognition=$first ;;
conf-alt) model=formants training="$plain $first" ;;
method2) training=$first recognition=$first ;;
method2-alt) ;;
# With cepstra and energy as they come, and so counted as certain.
noisy-conf) features=noisy9 training="$plain $first" recognition="--confidence $first" ;;
noisy-method2-alt) features=noisy9 ;;
*) no_such_row "$row" ;;
esac

warp=$RECIPES/formant-digits/conf/warp.cfg
case $features in
mfcc39 | robust39) config=(-C "$features") ;;
robust9) config=(-C robust9 -C "$warp") ;;
mfcc39-no-mean) config=(-C mfcc39 -C "$RECIPE/conf/no-mean.cfg") ;;
cepstra) config=(-C cepstra8 -C "$warp") ;;
robust-cepstra) config=(-C cepstra8 -C reduce-noise -C "$warp") ;;
noisy9) config=(-C cepstra5-formants -C "$warp") ;;
esac

# Stage 1: data. AN4 has four folds, and the other corpora one.
# shellcheck source=../digits/data.sh
. "$RECIPES/digits/data.sh"
: "${PENALTIES=$(if [ -n "$grammar" ]; then echo 0; else echo -10 -20 -40 -80 -160; fi)}"

dict=dict digits=digits.dict start=(--start flat) passes=(--iterations 10 -t 250)
if [ $units = words ]; then
    dict=words.dict digits=digit-words.dict
    start=(--states 10 --start kmeans) passes=(--mixtures 4 --iterations 4 -t 500)
    save $dict awk -f "$RECIPES/digits/whole_words.awk" dict
    save $digits awk -f "$RECIPES/digits/whole_words.awk" digits.dict
fi

add_noise() {  # NAME OPTION...: makes NAME.scp, NAME.mlf and NAME.utt2spk
    produce "$1.scp $1.mlf $1.utt2spk" "$PYTHON" "$RECIPE/add_noise.py" --stem $1 "${@:2}"
}
with_training_noises() {  # NAME SET...
    save $1-clean.scp cat $(printf '%s.scp ' "${@:2}")
    add_noise $1 $1-clean.scp words.mlf utt2spk --talkers $talkers --random $COPIES \
        --folder noise/train --noises $(noises_in noise/train) babble
}

results='' references='' speakers=''
for fold in $TESTED_FOLDS; do
    select_fold $fold

    # Stage 2: noisy copies. Babble is always made of the fold's training speakers.
    talkers=train-$fold.scp labels=words.mlf trained_on=train-$fold
    save $talkers cat $(printf '%s.scp ' $training_sets)
    add_noise test-$fold $test_set.scp words.mlf utt2spk --talkers $talkers --levels $LEVELS \
        --folder noise/test --noises $NOISES
    if [ $row != $system ]; then
        labels=multi-$fold.mlf trained_on=multi-$fold
        with_training_noises $trained_on $training_sets
    fi

    # Stage 3: features.
    features_of() {  # SET FOLDER [OPTION...]
        step hmmkit hcopy "${config[@]}" -C "$RECIPE/conf/8khz.cfg" "${@:3}" -S $1.scp --out $2/$1.h5
    }
    heard=$features${added:+-reduced}
    features_of $trained_on $features
    features_of test-$fold $heard $added

    # Stage 4: training.
    initial=$features/$model-$trained_on.0.h5 final=$features/$model-$trained_on.h5
    step hmmkit hinit -I $labels --dict $dict --skip-bad ${training/$first/} "${start[@]}" \
        --out $initial $features/$trained_on.h5
    step hmmkit hrest-unc -H $initial -I $labels --dict $dict --skip-bad "${passes[@]}" $training \
        --out $final $features/$trained_on.h5

    # Stage 5: the fold's training speakers, in the training noises, choose the penalty.
    penalty=$PENALTIES
    if [[ $PENALTIES == *' '* ]]; then
        with_training_noises tuning-$fold $tuning_sets
        features_of tuning-$fold $heard $added
        trials=''
        for penalty in $PENALTIES; do
            step hmmkit hvite-unc -H $final --dict $digits $grammar $recognition -p $penalty \
                --out trials/$row-$fold/$penalty.mlf $heard/tuning-$fold.h5
            trials+=" trials/$row-$fold/$penalty.mlf"
        done
        step hmmkit hresults -I tuning-$fold.mlf --tsv --out folds/$row-$fold.tsv $trials
        penalty=$(best_setting folds/$row-$fold.tsv)
    fi

    # Stage 6: recognition of the fold's test speakers, in every condition.
    step hmmkit hvite-unc -H $final --dict $digits $grammar $recognition -p $penalty \
        --out folds/$row-$fold.trn $heard/test-$fold.h5
    results+=" folds/$row-$fold.trn" references+=" test-$fold.mlf" speakers+=" test-$fold.utt2spk"
done

# Stage 7: the folds together. tabulate.sh scores them.
save $row.trn cat $results
save noisy.mlf cat $references
save noisy.utt2spk cat $speakers
