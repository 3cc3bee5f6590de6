#!/usr/bin/env bash
# run.sh ROW: one system of Garner and Holmes's comparison of formants with cepstra. Theirs have
# three-state phones, one Gaussian, nine features and ten passes.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# Settings. Change them on make's command line. Of equally good values, the first is chosen.
# PENALTIES and LARGE_PENALTIES depend on the task, and are set in stage 1.
: "${NORMALISATIONS=warp}"  # configs in conf/
: "${SPLIT=folds}"          # or standard, to test only on Speech Commands' validation list

# The rows. `training` and `recognition` are options. Three rows share the model `formants`.
# With peaks- before its name, a row takes the paper's kind of analyser, and no network at all.
plain='--no-confidence --no-alternatives'
system=${row#peaks-}
model=$system features=formants passes=10 training='' recognition=''
case $system in
cepstra) features=cepstra8 ;;
unwarped-cepstra) features=cepstra8 NORMALISATIONS=mean ;;
robust-cepstra) features=robust-cepstra ;;
cepstra5) features=cepstra5 ;;
formants) training=$plain recognition=$plain ;;
conf) model=formants training=$plain recognition='--confidence --no-alternatives' ;;
conf-alt) model=formants training=$plain recognition=--confidence ;;
method1) training='--method 1 --no-alternatives' recognition=--no-alternatives ;;
method2) training='--method 2 --no-alternatives' recognition=--no-alternatives ;;
method1-alt) training='--method 1' ;;
method2-alt) training='--method 2' ;;
em-alt) training='--method em' ;;
strong) features=mfcc39 passes=4 training='--mixtures 8' ;;
strong-formants) features=mfcc39-formants passes=4 training='--mixtures 8' ;;
cepstra-full) features=cepstra8 training='--covariance full' ;;
method2-alt-full) training='--covariance full' ;;
*) no_such_row "$row" ;;
esac
if [ $system != $row ]; then
    [ $features = formants ] || no_such_row "$row"
    model=peaks-$model features=peaks-formants NORMALISATIONS=mean
fi

case $features in
cepstra8) config=(-C cepstra8) ;;
cepstra5) config=(-C cepstra8 -C "$RECIPE/conf/five-cepstra.cfg") ;;
robust-cepstra) config=(-C cepstra8 -C "$RECIPE/conf/as-robust9.cfg") ;;
formants) config=(-C robust9) ;;
peaks-formants) config=(-C cepstra5-peaks) ;;
mfcc39) config=(-C mfcc39) ;;
mfcc39-formants) config=(-C mfcc39 -C "$RECIPE/conf/add-formants.cfg") ;;
esac

# Every row starts from the same flat model, which ignores any variances.
start=''
if [[ $features == *formants ]]; then start=--no-confidence; fi

# Stage 1: data. TIDIGITS has one fold, and the other corpora four.
case $SPLIT in
folds) commands_in_folds=yes ;;
standard) ;;
*) fail "There is no split $SPLIT. SPLIT is folds or standard." ;;
esac
# shellcheck source=../digits/data.sh
. "$RECIPES/digits/data.sh"

case $TASK in
an4) : "${PENALTIES=-30 -20 -15 -10 -5}" "${LARGE_PENALTIES=-90 -60 -40 -20}" ;;
speechocean) : "${PENALTIES=-60 -40 -20 -10}" "${LARGE_PENALTIES=-160 -90 -40}" ;;
tidigits) : "${PENALTIES=-40 -20 -10 -5}" "${LARGE_PENALTIES=-90 -60 -40 -20}" ;;
commands) : "${PENALTIES=0}" "${LARGE_PENALTIES=0}" ;;  # the grammar allows one word
esac
# Scores grow with the number of dimensions, and penalties with them.
penalties=$PENALTIES
if [[ $row == strong* ]]; then penalties=$LARGE_PENALTIES; fi

archives() {  # NORMALISATION SET...: prints the names of their feature files
    local set
    for set in "${@:2}"; do echo $1/$features/$set.h5; done
}

tested=''
for fold in $TESTED_FOLDS; do
    select_fold $fold

    for normalisation in $NORMALISATIONS; do
        # Stage 2: features.
        for set in $training_sets $tuning_sets $test_set; do
            step hmmkit hcopy "${config[@]}" -C "$RECIPE/conf/$normalisation.cfg" -S $set.scp \
                --out $normalisation/$features/$set.h5
        done

        # Stage 3: training, from a flat start.
        inputs=$(archives $normalisation $training_sets)
        flat=$normalisation/$features/flat-$fold.h5
        step hmmkit hinit -I words.mlf --dict dict $start --out $flat $inputs
        step hmmkit hrest-unc -H $flat -I words.mlf --dict dict -t 250 --iterations $passes \
            $training --out $normalisation/$model-$fold.h5 $inputs
    done

    # Stage 4: the fold's training speakers choose a normalisation and a penalty.
    best=${NORMALISATIONS}_$penalties trials=''
    if [[ $best == *' '* ]]; then
        for penalty in $penalties; do
            for normalisation in $NORMALISATIONS; do
                inputs=$(archives $normalisation $tuning_sets)
                trial=trials/$row-$fold/${normalisation}_$penalty.mlf
                step hmmkit hvite-unc -H $normalisation/$model-$fold.h5 --dict digits.dict \
                    $grammar $recognition -p $penalty --out $trial $inputs
                trials+=" $trial"
            done
        done
        step hmmkit hresults -I words.mlf --missing ignored --tsv --out folds/$row-$fold.tsv $trials
        best=$(best_setting folds/$row-$fold.tsv)
    fi
    normalisation=${best%_*} penalty=${best##*_}

    # Stage 5: recognition of the fold's test speakers.
    step hmmkit hvite-unc -H $normalisation/$model-$fold.h5 --dict digits.dict $grammar \
        $recognition -p $penalty --out folds/$row-$fold.mlf $normalisation/$features/$test_set.h5
    tested+=" folds/$row-$fold.mlf"
done

# Stage 6: scoring, of the folds together. Make joins the rows' scores into results.tsv.
save $row.mlf cat $tested
step hmmkit hresults -I words.mlf --missing ignored --tsv --out scores/$row.tsv $row.mlf
