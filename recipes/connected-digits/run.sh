#!/usr/bin/env bash
# run.sh ROW: one system of Wilpon, Lee and Rabiner's recogniser, whose ten-state words are trained
# on strings by segmental k-means.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# Settings. Change them on make's command line. Of equally good values, the first is chosen.
# WORD_PENALTIES depends on the task, and is set in stage 1.
: "${BEST_SIZES=4}"
: "${BEST_PENALTIES=-80 -40 -160 -20}"

# The rows. A paper's row ends in -ul if the length of a string is unknown, and -kl if it is known.
# `features` names a config. The models in `sizes` grow one from another, and `tried` are tested.
system=${row/mixtures64-/features38-}  # the paper's two tables share this system
features=38 first=1 start='' method='--viterbi -t 500' sizes='9 16 32 64 128'
case $system in
features2[456]-[uk]l | features3[678]-[uk]l) features=${system//[^0-9]/} tried=64 ;;
mixtures9-[uk]l | mixtures16-[uk]l | mixtures32-[uk]l | mixtures128-[uk]l)
    tried=${system//[^0-9]/}
    ;;
two-models-[uk]l) first=pair start='--variants 2' sizes=pair9 tried=pair9 ;;
best) features=best method='-t 1000' sizes=$BEST_SIZES tried=$BEST_SIZES ;;
*) no_such_row "$row" ;;
esac

# Stage 1: data. AN4 has four folds, and the other corpora one.
# shellcheck source=../digits/data.sh
. "$RECIPES/digits/data.sh"

# Every word is a model, also those between AN4's digits.
save words.dict awk -f "$RECIPES/digits/whole_words.awk" dict
save digit-words.dict awk -f "$RECIPES/digits/whole_words.awk" digits.dict

# AN4's digits are quick for ten states of 15 ms, and are more often lost than inserted.
if [ $TASK = an4 ]; then : "${WORD_PENALTIES=+10 +25 -5 -20}"; fi
: "${WORD_PENALTIES=-10 -20 -40 -80 -160}"

# A penalty changes nothing where the number of words is fixed.
case $system in
*-ul) search='' penalties=$WORD_PENALTIES ;;
*-kl) search='--lengths-from words.mlf' penalties=-0 ;;
best)
    search=$grammar penalties=$BEST_PENALTIES
    if [ -n "$grammar" ]; then penalties=-0; fi
    ;;
esac

# A setting is MODEL_PENALTY. To choose among several takes the untested folds too.
settings=()
for size in $tried; do
    for penalty in $penalties; do settings+=("${size}_$penalty"); done
done
folds=$TESTED_FOLDS
if [ ${#settings[@]} -gt 1 ]; then folds=$all_folds; fi

case $features in
38) config=(-C wilpon38) ;;
best) config=(-C robust39 -C "$RECIPE/conf/best.cfg") ;;
*) config=(-C wilpon38 -C "$RECIPE/conf/$features.cfg") ;;
esac

for fold in $folds; do
    select_fold $fold

    # Stage 2: features. Utterances without a digit would only cost time in training.
    archives=''
    for set in $training_sets; do
        if [ $TASK = an4 ]; then
            save $set-used.scp awk -f "$RECIPE/with_digits.awk" digit-words.dict words.mlf $set.scp
            set=$set-used
        fi
        step hmmkit hcopy "${config[@]}" -S $set.scp --out $features/$set.h5
        archives+=" $features/$set.h5"
    done
    step hmmkit hcopy "${config[@]}" -S $test_set.scp --out $features/$test_set.h5

    # Stage 3: training, up to the largest model that is tried.
    model=$features/$first-$fold.h5
    step hmmkit hinit -I words.mlf --dict words.dict --skip-bad --states 10 --start kmeans $start \
        --out $model $archives
    for size in $sizes; do
        step hmmkit hrest-unc -H $model -I words.mlf --dict words.dict --skip-bad --iterations 3 \
            $method --mixtures ${size#pair} --out $features/$size-$fold.h5 $archives
        model=$features/$size-$fold.h5
        if [ $size = "$tried" ]; then break; fi
    done

    # Stage 4: recognition, with every setting.
    for setting in "${settings[@]}"; do
        step hmmkit hvite-unc -H $features/${setting%_*}-$fold.h5 --dict digit-words.dict $search \
            -p ${setting#*_} --out trials/$system-$fold/$setting.mlf $features/$test_set.h5
    done
done

# Stage 5: each fold takes the setting that did best on its training speakers, in the folds that
# held them out.
chosen=''
for fold in $TESTED_FOLDS; do
    select_fold $fold
    best=${settings[0]}
    if [ ${#settings[@]} -gt 1 ]; then
        pooled=''
        for setting in "${settings[@]}"; do
            parts=''
            for other in $other_folds; do parts+=" trials/$system-$other/$setting.mlf"; done
            save folds/$system-$fold/$setting.mlf cat $parts
            pooled+=" folds/$system-$fold/$setting.mlf"
        done
        step hmmkit hresults -I words.mlf --tsv --out folds/$system-$fold.tsv $pooled
        best=$(best_setting folds/$system-$fold.tsv)
    fi
    chosen+=" trials/$system-$fold/$best.mlf"
done

# Stage 6: scoring, of the folds together. Make joins the rows' scores into results.tsv.
save $TASK-$row.mlf cat $chosen
step hmmkit hresults -I words.mlf --tsv --wide --out scores/$row.tsv $TASK-$row.mlf
