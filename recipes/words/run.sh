#!/usr/bin/env bash
# run.sh ROW [only-train]: trains a recogniser of many words, and tests it with a trigram.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# Settings, for about five hours of speech. Change them on make's command line.
: "${STATES=2500}"
: "${GAUSSIANS=20000}"
: "${SEED_UTTERANCES=400}"  # the early stages learn from so many
: "${NETWORK=--epochs 48 --dropout 0.1 --quick}"

passes=(--viterbi --realign 4 --smoothing 20 --min-frames 25)
dictionary=words.dict

# Three rows are `sat` with a difference. Each keeps its own files under these names.
own='' lda=lda features=cepstra sat=sat uncertainty='' beam=200
case $row in
sat-conf) lda=robust-lda features=robust sat=$row beam=300 ;;
sat-plain) lda=robust-lda features=robust sat=$row beam=300 uncertainty=--no-confidence ;;
sat-multi) own=multi- lda=multi-lda features=multi-cepstra sat=$row ;;
esac
labels=(-I ${own}train.txt --dict spoken.dict --skip-bad)
speakers=(--speakers ${own}train.spk)
mfcc=(-C mfcc39 -C "$RECIPE/speakers.cfg" "${speakers[@]}")

monophones() {  # NAME FEATURES BEAM: from a flat start
    step hmmkit hinit "${labels[@]}" --out models/$1.flat.h5 $2
    step hmmkit hrest-unc -H models/$1.flat.h5 "${labels[@]}" --iterations 5 -t $(($3 * 3 / 2)) \
        --out models/$1.single.h5 $2
    step hmmkit hrest-unc -H models/$1.single.h5 "${labels[@]}" --viterbi --iterations 2 \
        --realign 2 --gaussians 900 -t $3 --out models/$1.h5 $2
}
triphones() {  # NAME FEATURES BEAM MONOPHONES STATES GAUSSIANS
    step hmmkit htie -H models/$4.h5 "${labels[@]}" --word-positions --max-states $5 -t $3 \
        --out models/$1.tied.h5 $2
    step hmmkit hrest-unc -H models/$1.tied.h5 "${labels[@]}" "${passes[@]}" -t $3 --iterations 4 \
        --gaussians $6 --out models/$1.h5 $2
}

# The rows. Each makes models/ROW.h5, which remembers how to analyse a recording.
train_mono() {
    save ${own}seed.scp at_most $SEED_UTTERANCES ${own}train.scp
    step hmmkit hcopy "${mfcc[@]}" -S ${own}seed.scp --out mfcc/${own}seed.h5
    monophones ${own}mono mfcc/${own}seed.h5 200
}
train_tri() {
    train_mono
    step hmmkit hcopy "${mfcc[@]}" -S train.scp --out mfcc/train.h5
    triphones tri mfcc/train.h5 200 mono $STATES $((GAUSSIANS / 2))
}
train_lda() {  # Small triphones give the states that LDA tells apart, and count pronunciations.
    local seed=${own}seed config=("${mfcc[@]}" -C "$RECIPE/cepstra.cfg") set
    local shape=(--context 3 --dimensions 40)
    if [ $features = robust ]; then config=(-C robust39) shape=(--context 0); fi
    train_mono
    triphones ${own}small mfcc/$seed.h5 200 ${own}mono $((STATES / 3)) $((GAUSSIANS / 8))
    step hmmkit hvite-unc -H models/${own}small.h5 "${labels[@]}" -a -f -t 200 \
        --out $seed.states.mlf mfcc/$seed.h5
    dictionary=${own}weighed.dict
    save $dictionary env LC_ALL=C awk -f "$RECIPE/weigh.awk" $seed.states.mlf words.dict words.dict
    save $seed.speech.mlf grep -v ' sil\[' $seed.states.mlf
    for set in seed train; do
        step hmmkit hcopy "${config[@]}" -S $own$set.scp --out $features/$set.h5
    done
    step hmmkit htransform --kind lda --mllt "${shape[@]}" -I $seed.speech.mlf --skip-bad \
        --out $lda/transform.h5 $features/seed.h5
    for set in seed train; do
        step hmmkit hcopy --transform $lda/transform.h5 --out $lda/$set.h5 $features/$set.h5
    done
    unadapted=${sat/sat/lda} labels+=($uncertainty)
    monophones $unadapted-mono $lda/seed.h5 $beam
    triphones $unadapted $lda/train.h5 $beam $unadapted-mono $STATES $((GAUSSIANS / 2))
}
train_sat() {  # The states are tied again, on frames from which the speakers are taken out.
    train_lda
    step hmmkit hrest-unc -H models/$unadapted.h5 "${labels[@]}" --viterbi --iterations 1 -t $beam \
        --adapt "${speakers[@]}" --save-transforms $lda/$sat.first.h5 \
        --out models/$sat.first.h5 $lda/train.h5
    adapted=(--transforms $lda/$sat.first.h5 "${speakers[@]}" -t $beam)
    step hmmkit htie -H models/$sat.first.h5 "${labels[@]}" "${adapted[@]}" --word-positions \
        --max-states $STATES --out models/$sat.tied.h5 $lda/train.h5
    step hmmkit hrest-unc -H models/$sat.tied.h5 "${labels[@]}" "${adapted[@]}" "${passes[@]}" \
        --iterations 5 --gaussians $GAUSSIANS --adapt --save-transforms $lda/$sat.h5 \
        --out models/$sat.h5 $lda/train.h5
    adapted=(--transforms $lda/$sat.h5 "${speakers[@]}")
}
train_sat-conf() { train_sat; }   # on robust39, whose variances pass through every step
train_sat-plain() { train_sat; }  # on the same features, without their variances
train_sat-multi() {               # on the speech and a noisy copy of it
    [ -n "${NOISE-}" ] || fail "The row sat-multi needs NOISE, with the folders train and test."
    save noisy-train.scp add_noise train.scp "$NOISE/train" noisy-train --prefix noisy-
    save multi-train.scp cat train.scp noisy-train.scp
    save multi-train.txt awk '{ print; print "noisy-" $0 }' train.txt
    save multi-train.spk awk '{ print; print "noisy-" $1, "noisy-" $2 }' train.spk
    train_sat
}
train_mmi() {  # The Gaussians learn to tell each transcript from its rivals in a lattice.
    train_sat
    step hmmkit hmmirest -H models/sat.h5 "${labels[@]}" "${adapted[@]}" \
        --out models/mmi.h5 lda/train.h5
}
train_best() {  # A network learns to score the states of `sat`. It needs PyTorch.
    train_sat
    step hmmkit hvite-unc -H models/sat.h5 "${labels[@]}" "${adapted[@]}" -a -f -t 200 \
        --out train.states.mlf lda/train.h5
    step hmmkit hcopy -C fbank26 -C "$RECIPE/bands.cfg" --speakers train.spk -S train.scp \
        --out bands/train.h5
    step hmmkit htransform --kind convolutional $NETWORK -H models/sat.h5 -I train.states.mlf \
        --skip-bad --out models/best.h5 bands/train.h5
}
declare -F "train_$row" > /dev/null || no_such_row "$row"

# shellcheck source=data.sh
. "$RECIPE/data.sh"
if [ -n "${NOISE-}" ]; then NOISE=$(folder "$NOISE"); fi
add_noise() { "$PYTHON" "$RECIPE/noisy_copies.py" --talkers train.scp "$@"; }
"train_$row"
if [ "${2-}" = only-train ]; then exit; fi

recognise() {  # SET OPTION...: a model that was trained on adapted speakers adapts to these too
    local search=(--dict $dictionary --lm "$lm" --speakers ${1#noisy-}.spk -S $1.scp $uncertainty)
    if [ $row = mmi ]; then  # which `sat` does better
        step hmmkit hvite-unc -H models/sat.h5 "${search[@]}" --save-transforms $1.speakers.h5 \
            --out $1.first.mlf
        search+=(--transforms $1.speakers.h5)
    fi
    step hmmkit hvite-unc -H models/$row.h5 "${search[@]}" "${@:2}"
}
sweep() {  # RESULT: prints the errors of its lattices, at a range of scales and penalties
    awk -v folder="${1%.mlf}" '{ print folder "/" $1 ".lat" }' tune.txt |
        hmmkit hlattice -I tune.txt --sweep -S -
}

# The tuning speakers' lattices choose the language scale and the penalty, with no further search.
weights=''
if [ -s tune.scp ]; then
    recognise tune --lattices tuning/$row --out tuning/$row.mlf
    save tuning/$row.tsv sweep tuning/$row.mlf
    save tuning/$row.weights best_weights tuning/$row.tsv
    weights=$(cat tuning/$row.weights)
fi
recognise test $weights --out $row.mlf
if [ -n "${NOISE-}" ]; then
    save noisy-test.scp add_noise test.scp "$NOISE/test" noisy-test
    recognise noisy-test $weights --out $row-noisy.mlf
fi
step hmmkit hresults -I test.txt --tsv --out scores/$row.tsv $row.mlf ${NOISE:+$row-noisy.mlf}
