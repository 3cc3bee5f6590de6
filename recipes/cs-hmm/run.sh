#!/usr/bin/env bash
# run.sh ROW: phone recognition with a continuous-state HMM, as in Weber and others' Table 2.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# Settings. Change them on make's command line. Those that depend on the row or on the size of the
# corpus are set below: TUNING, NETWORK and SEEDS.
: "${SHAPE=}"  # further options for hinit
: "${PASSES=3}"
: "${TRACKS=}"         # for the rows vtr: a folder of tracks, each named by its utterance's id
: "${TRACKS_CONFIG=}"  # configs that may DROP some of their columns

# The rows. One that ends in -voiced or -unvoiced has only those phones.
case $row in
*-voiced | *-unvoiced) system=${row%-*} labels=${row##*-} subset=-${row##*-} ;;
*) system=$row labels=phones subset='' ;;
esac
features=formants shape=''
case $row in
formants | formants-voiced | formants-unvoiced) ;;
formants-variances) features=$row ;;
formants-conf | formants-conf-voiced | formants-conf-unvoiced) ;;
formants-learned | formants-conf-learned) shape='--durations learned' ;;
formants-learned-per-phone | formants-conf-learned-per-phone)
    shape='--durations learned --per-phone'
    ;;
bn[39] | bn[39]-voiced | bn[39]-unvoiced) features=$system ;;
vtr | vtr-voiced | vtr-unvoiced) features=vtr ;;
bands-unvoiced) features=bands shape='--transition 0 0' ;;
*) no_such_row "$row" ;;
esac
if [[ $features == vtr && -z $TRACKS ]]; then fail "The row $row needs TRACKS=folder."; fi
confidence=''
if [[ $row == formants-conf* ]]; then features=formants-conf; fi
if [ $features = formants ]; then confidence=--no-confidence; fi

# Training searches with `noise_scale` and `penalty`, and tuning starts from them. Learned durations
# cost less than uniform ones, so they need less of a bonus for each phone.
case $row in
*-learned*) penalty=1 penalties='-3 -1 1 3' ;;
*-unvoiced) penalty=5 penalties='3 5 7 9' ;;
*) penalty=7 penalties='5 7 9 11' ;;
esac
case $features in
formants) noise_scale=1.5 noise_scales='1 1.5 2 3' ;;
formants-conf) noise_scale=3 noise_scales='2 3 4 6' ;;
bn*) noise_scale=6 noise_scales='4 6 9 13' ;;  # a network's frames overlap most
*) noise_scale=4 noise_scales='1 2 4 6 9' ;;
esac
if [[ $row == formants || $row == formants-variances ]]; then  # this pair is tuned alike
    noise_scale=2 noise_scales='1.5 2 3 4' penalty=8 penalties='7 8 9 10'
fi

# Each quoted group is an option and its values. Of equally good values, the first is chosen.
choices=("--noise-scale $noise_scales" "-p $penalties" '-s 0.7 1 1.5')
if [ -n "${TUNING+given}" ]; then eval "choices=($TUNING)"; fi

# with_option OPTION VALUE PAIRS...: prints the pairs of options and values, with this one set.
with_option() {
    local option=$1 value=$2
    shift 2
    while [ $# -gt 0 ]; do
        if [ "$1" != "$option" ]; then printf ' %s %s' "$1" "$2"; fi
        shift 2
    done
    printf ' %s %s' "$option" "$value"
}

# Stage 1: data and phone labels. The training speakers are divided into `fit` and `held-out`.
# Networks learn from all of the first. A `sample` of it is plenty for a few hundred parameters.
# shellcheck source=../phones/data.sh
. "$RECIPES/phones/data.sh"
save sample.scp at_most 400 fit.scp
save choosing.scp at_most 60 tuning.scp
sets='sample choosing test'
if $is_large; then
    : "${SEEDS=}"  # further networks, beside that of seed 0
    : "${NETWORK=--activation relu $DEEP_NETWORK}"
else
    : "${SEEDS=1 2 3 4}"
    : "${NETWORK=--activation relu --dropout 0.05 --epochs 5}"
fi
if [ $labels = voiced ] && ! $is_timit; then scoring=(); fi  # there is no silence to ignore

# In a subset, each run of voiced or of unvoiced phones is an utterance of its own.
if [ -n "$subset" ]; then
    produce "$labels.mlf $labels.segments" \
        hmmkit hled --keep $labels --segments $labels.segments --out $labels.mlf phones.mlf
fi

# Stage 2: features. Networks start from filterbanks.
for set in $sets $(if [[ $features == bn* ]]; then echo fit; fi); do
    case $features in
    formants*)
        config=(-C formants -C "$RECIPES/phones/conf/formants.cfg")
        case $features in
        *-variances) config+=(-C "$RECIPES/phones/conf/variances.cfg") ;;
        *-conf) config+=(-C "$RECIPES/phones/conf/confidences.cfg") ;;
        esac
        step hmmkit hcopy "${config[@]}" -S $set.scp --out $features/$set.h5
        ;;
    bands) step hmmkit hcopy -C "$RECIPE/conf/bands.cfg" -S $set.scp --out bands/$set.h5 ;;
    bn*)
        step hmmkit hcopy -C fbank26 -C "$RECIPES/phones/conf/fbank.cfg" -S $set.scp \
            --out fbank/$set.h5
        ;;
    vtr)
        configs=''
        for file in $TRACKS_CONFIG; do configs+=" -C $file"; done
        save vtr/$set.scp bash "$RECIPE/list_tracks.sh" "$TRACKS" $set.scp
        step hmmkit hcopy $configs -S vtr/$set.scp --out vtr/$set.h5
        ;;
    esac
done

# A row with a network goes through the remaining stages once for each seed.
seeds=0 tuned='' tables=''
if [[ $features == bn* ]]; then seeds="0 $SEEDS"; fi
for seed in $seeds; do
    folder=$features name=$row
    if [[ $features == bn* ]]; then folder=$features.seed$seed; fi
    if [ $seed != 0 ]; then name=$system.seed$seed$subset; fi

    # Stage 3, for some rows: a bottleneck network, and the features of the subset.
    if [[ $features == bn* ]]; then
        step hmmkit htransform --kind bottleneck --dimensions ${features#bn} --seed $seed $NETWORK \
            -I phones.mlf --held-out fbank/choosing.h5 --skip-bad \
            --out $folder/network.h5 fbank/fit.h5
        for set in $sets; do
            step hmmkit hcopy --transform $folder/network.h5 --out $folder/$set.h5 fbank/$set.h5
        done
    fi
    counted='-S fit.scp'
    if [ -n "$subset" ]; then
        for set in $sets; do
            step hmmkit hcopy --segments $labels.segments --skip-bad \
                --out $folder$subset/$set.h5 $folder/$set.h5
        done
        folder=$folder$subset
        counted=$folder/sample.h5
    fi

    # Stage 4: a bigram and a model. The held-out speakers choose which pass is kept.
    search="--lm cs/$name.arpa $confidence"
    step hmmkit hlstats -I $labels.mlf --out cs/$name.arpa $counted
    step hmmkit hinit --kind cs -I $labels.mlf --iterations 2 $SHAPE $shape $confidence --skip-bad \
        --out cs/$name.first.h5 $folder/sample.h5
    step hmmkit hrest-unc -H cs/$name.first.h5 -I $labels.mlf --iterations $PASSES \
        --held-out $folder/choosing.h5 $search --noise-scale $noise_scale -p $penalty -t 30 \
        --slack 2 --skip-bad --out cs/$name.h5 $folder/sample.h5

    # Stage 5: they also choose each option in turn. The other seeds take the choices of seed 0.
    if [ $seed = 0 ]; then
        current="--noise-scale $noise_scale -p $penalty"
        for choice in ${choices[@]+"${choices[@]}"}; do
            option=${choice%% *} trials=''
            round=cs/trials/$row${tuned// /}$option
            for value in ${choice#* }; do
                step hmmkit hvite-unc -H cs/$name.h5 $search $(with_option $option $value $current) \
                    --out $round/$value.mlf $folder/choosing.h5
                trials+=" $round/$value.mlf"
            done
            step hmmkit hresults -I $labels.mlf ${scoring[@]+"${scoring[@]}"} --missing ignored \
                --tsv --out $round.tsv $trials
            best=$(best_setting $round.tsv)
            current=$(with_option $option $best $current) tuned=$(with_option $option $best $tuned)
        done
    fi

    # Stage 6: recognition and scoring.
    step hmmkit hvite-unc -H cs/$name.h5 $search $tuned --out cs/$name.mlf $folder/test.h5
    step hmmkit hresults -I $labels.mlf ${scoring[@]+"${scoring[@]}"} --tsv --wide \
        ${subset:+--missing ignored} --out cs/$name.errors cs/$name.mlf
    save cs/$name.tsv add_parameters cs/$name.h5 cs/$name.errors
    tables+=" cs/$name.tsv"
done

# Stage 7: the mean over the seeds. Make joins the rows' scores into results.tsv.
save scores/$row.tsv awk -f "$RECIPE/seeds.awk" $tables
