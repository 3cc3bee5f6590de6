#!/usr/bin/env bash
# run.sh ROW: trains the digit model that ships in the package, and tests it on one corpus.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# Settings. Change them on make's command line.
found='an4 commands synthetic'
if [ -d corpus/speechocean762 ]; then found+=' speechocean'; fi
if [ -d corpus/train-clean-5 ]; then found+=' librispeech'; fi
if [ -d corpus/common-voice-en ]; then found+=' voice'; fi
: "${SOURCES=$found}"
: "${HIDDEN=192 192 192 192 192 192}"
: "${VOICES=300}"  # of the synthesiser
: "${PHONE_STEPS=6000}"
: "${DIGIT_STEPS=3000}"
: "${PENALTY=-80}"  # that of `-H digits`
: "${DICT=$RECIPES/../hmmkit/pretrained/digits.dict}"

# The rows are the test sets, as they are or in babble at 5 dB. A source that is left out of
# SOURCES is tested on all its digits.
tested=${row%-babble}
case $tested in
an4 | commands | speechocean) ;;
*) no_such_row "$row" ;;
esac
test_list=$tested/digits.scp
if [[ " $SOURCES " == *" $tested "* ]]; then
    if [ $tested = speechocean ]; then fail "To test on speechocean, leave it out of SOURCES."; fi
    test_list=$tested/test.scp
fi

# Stage 1: data. Every twelfth training speaker is held out, for choosing settings.
for source in $SOURCES $tested; do
    produce "$(echo $source/{train.scp,test.scp,digits.scp,words.mlf,utt2spk})" \
        bash "$RECIPE/prepare.sh" $source $VOICES
    hold_out_speakers 12 $source/
done
noises=()
for folder in noise/train ESC-10; do
    if [ -d corpus/$folder ]; then
        save ${folder%/*}.list list_sounds corpus/$folder
        noises+=("${folder%/*}.list")
    fi
done

# Stage 2: the model `english` finds the phones.
english_dictionary() { hmmkit hdict --plain-phones "$1" | tr '[:lower:]' '[:upper:]'; }
for source in $SOURCES; do
    save $source/english.dict english_dictionary $source/words.mlf
    step hmmkit hvite-unc -H english -I $source/words.mlf --dict $source/english.dict --skip-bad \
        -a -m -t 400 -S $source/fit.scp --out $source/phones.mlf
    step "$PYTHON" "$RECIPE/speech.py" $source/{phones.mlf,fit.scp,utt2spk} \
        --out $source/speech.pickle
done

# Stage 3: a network learns the phones of sentences, and then the digits. A source is drawn from
# as often as it is named.
pools() {  # SOURCE...: the files of those that are in SOURCES
    for source in "$@"; do
        if [[ " $SOURCES " == *" $source "* ]]; then echo $source/speech.pickle; fi
    done
}
sentences=$(pools librispeech{,,} voice speechocean)
digits=$(pools an4{,,,} commands{,,,,,} speechocean{,} synthetic)
train=("$PYTHON" "$RECIPE/train_digits.py" --config "$RECIPE/conf/fbank.cfg" --hidden $HIDDEN
    --sentences ${sentences:-$digits} --noises ${noises[@]+"${noises[@]}"})
step "${train[@]}" --steps $PHONE_STEPS --out phones.pt
step "${train[@]}" --steps $DIGIT_STEPS --start-from phones.pt --digits $digits --out digits.h5

# Stage 4: recognition and scoring. Make joins the rows' scores into results.tsv.
reference=$tested/words.mlf
if [ $row != $tested ]; then
    produce "$row.noisy.scp $row.noisy.mlf" "$PYTHON" "$RECIPES/noise/add_noise.py" $test_list \
        $reference $tested/utt2spk --talkers $tested/train.scp --folder . --noises babble \
        --levels 5 --stem $row.noisy
    save $row.scp grep -F +babble $row.noisy.scp
    test_list=$row.scp reference=$row.noisy.mlf
fi
step hmmkit hvite-unc -H digits.h5 --dict "$DICT" -p $PENALTY -S $test_list --out $row.mlf
step hmmkit hresults -I $reference --tsv --wide --out scores/$row.tsv $row.mlf
