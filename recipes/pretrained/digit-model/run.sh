#!/usr/bin/env bash
# run.sh ROW: trains the digit model that ships in the package, and tests it on one corpus.
# `step`, `save` and `produce` run a command unless its output is up to date.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
row=$1

# Settings. Change them on make's command line. Of equally good penalties, the first is chosen.
found='an4 commands'
if [ -d corpus/speechocean762 ]; then found+=' speechocean'; fi
if [ -d corpus/train-clean-5 ]; then found+=' librispeech'; fi
: "${SOURCES=$found}"
: "${COPIES=16}"
: "${NETWORK=--hidden 512 --hidden 512 --hidden 512 --epochs 2}"
: "${FURTHER_TRAINING=--epochs 2}"
: "${SECOND_NETWORK=--hidden 160 --hidden 160 --epochs 3}"
: "${PENALTIES=-80 -60 -40 -120}"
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

# Stage 1: data. Every twelfth training speaker is held out.
for source in $SOURCES $tested; do
    produce "$(echo $source/{train.scp,test.scp,digits.scp,words.mlf,utt2spk})" \
        bash "$RECIPE/prepare.sh" $source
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
        -a -m -t 400 -S $source/train.scp --out $source/phones.mlf
done

# Stage 3: copies, each disguised anew. `sentences` has all the speech once. The others have the
# digits, joined into new strings: `many` for the network, `few` for the Gaussians, and `check`, of
# the held-out speakers, for choices.
fbank=$RECIPE/conf/fbank.cfg sentence_sources=''
for source in $SOURCES; do
    if [[ $source = an4 || $source = commands ]]; then continue; fi
    sentence_sources+=" $source"
    disguised_copy $source/sentences "$fbank" "$RECIPE/../english-model/disguise_sentences.py" \
        --seed 0 --config "$fbank" --rate 8000 $source/phones.mlf $source/fit.scp \
        ${noises[@]+"${noises[@]}"}
done
for source in $SOURCES; do
    talkers=$source/fit.scp seed=0
    if [[ $SOURCES == *librispeech* ]]; then talkers+=' librispeech/fit.scp'; fi
    weight=1
    if [ $source = an4 ]; then weight=2; fi  # it alone has fluent strings
    for copies in "many fit $((weight * COPIES))" "few fit $((weight * 2))" 'check held-out 4'; do
        read -r name speakers count <<< "$copies"
        disguised_copy $source/$name "$fbank" "$RECIPE/disguise_digits.py" --seed $((seed++)) \
            $source/phones.mlf $source/$speakers.scp $source/utt2spk --copies $count \
            --talkers $talkers --noises ${noises[@]+"${noises[@]}"}
    done
done
each() { for source in ${2-$SOURCES}; do echo "${1//SOURCE/$source}"; done; }  # WORDS [SOURCES]

# Stage 4: a bottleneck network learns the phones of the sentences, and then the digits.
start="--activation relu --linear-output --context 15 --dimensions 48 $NETWORK"
if [ -n "$sentence_sources" ]; then
    step hmmkit htransform --kind bottleneck --quick $start --out phone-network.h5 \
        $(each '-I SOURCE/sentences/thirds.mlf SOURCE/sentences.h5' "$sentence_sources")
    start="--start-from phone-network.h5 $FURTHER_TRAINING"
fi
for name in many few check; do
    save $name.thirds.mlf cat $(each SOURCE/$name/thirds.mlf)
    save $name.mlf cat $(each SOURCE/$name/words.mlf)
done
step hmmkit htransform --kind bottleneck --quick $start -I many.thirds.mlf -I check.thirds.mlf \
    $(each '--held-out SOURCE/check.h5 SOURCE/many.h5') --out network.h5
rotate() {  # TRANSFORM OUT NAME...: follows it with LDA and MLLT, and makes NAME.OUT of the copies
    step hmmkit htransform --transform $1 --kind lda --mllt --context 0 --dimensions 28 \
        -I few.thirds.mlf --out $2 $(each SOURCE/few.h5)
    for name in "${@:3}"; do
        step hmmkit hcopy --transform $2 --out $name.$2 $(each SOURCE/$name.h5)
    done
}
rotate network.h5 narrow.h5 many check

# A second network reads the first one's outputs, and so hears a whole word.
step hmmkit htransform --kind bottleneck --quick --activation relu --linear-output --context 16 \
    --dimensions 32 $SECOND_NETWORK -I many.thirds.mlf -I check.thirds.mlf \
    --held-out check.narrow.h5 --out second-network.h5 many.narrow.h5
rotate second-network.h5 wide.h5 few check

# Stage 5: ten-state words on the network's features.
step hmmkit hinit -I few.mlf --dict "$DICT" --skip-bad --states 10 --start kmeans --iterations 4 \
    --out digits1.h5 few.wide.h5
step hmmkit hrest-unc -H digits1.h5 -I few.mlf --dict "$DICT" --skip-bad --mixtures 8 \
    --iterations 2 -t 500 --out digits.h5 few.wide.h5

# Stage 6: the held-out speakers choose the penalty.
trials=''
for penalty in $PENALTIES; do
    step hmmkit hvite-unc -H digits.h5 --dict "$DICT" -p $penalty --skip-bad \
        --out trials/$penalty.mlf check.wide.h5
    trials+=" trials/$penalty.mlf"
done
step hmmkit hresults -I check.mlf --missing ignored --tsv --out penalties.tsv $trials
penalty=$(best_setting penalties.tsv)

# Stage 7: recognition and scoring. Make joins the rows' scores into results.tsv.
reference=$tested/words.mlf length=''
if [ $row != $tested ]; then
    produce "$row.noisy.scp $row.noisy.mlf" "$PYTHON" "$RECIPES/noise/add_noise.py" $test_list \
        $reference $tested/utt2spk --talkers $tested/train.scp --folder . --noises babble \
        --levels 5 --stem $row.noisy
    save $row.scp grep -F +babble $row.noisy.scp
    test_list=$row.scp reference=$row.noisy.mlf
    length="--lengths-from $reference"  # this babble is itself made of digits
fi
step hmmkit hvite-unc -H digits.h5 --dict "$DICT" -p $penalty $length -S $test_list \
    --out $row.mlf
step hmmkit hresults -I $reference --tsv --wide --out scores/$row.tsv $row.mlf
