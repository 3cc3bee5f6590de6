#!/usr/bin/env bash
# prepare_librispeech.sh CMUDICT: LibriSpeech, from corpus/train-clean-5 and corpus/dev-clean, or
# else from corpus/train and corpus/test. Training words that CMUdict lacks are guessed. A test
# utterance with such a word is counted and left out, since a guess is no reference.
set -euo pipefail
cmudict=$1
# shellcheck source=../librispeech.sh
. "$(dirname "$0")/../librispeech.sh"

download_unless_given
if [ -d corpus/train-clean-5 ] && [ -d corpus/dev-clean ]; then
    train="corpus/train-clean-5 $(other_speakers)" test=$(test_speakers)
elif [ -d corpus/train ] && [ -d corpus/test ]; then
    train=corpus/train test=corpus/test
else
    echo "CORPUS needs LibriSpeech's train-clean-5 and dev-clean, or folders train and test." >&2
    exit 1
fi

# Without stress, in 39 phones.
awk '!/^;;;/ && NF > 1 { sub(/ #.*/, ""); word = toupper($1); sub(/\([0-9]+\)$/, "", word)
     $1 = ""; gsub(/[0-9]/, ""); print word tolower($0) }' "$cmudict" > listed.dict

recordings() {  # SENTENCES FOLDER...
    audio_files "${@:2}" | awk -F'[ /.]' 'NR == FNR { kept[$1]; next } $(NF - 1) in kept' "$1" -
}
as_mlf() {
    awk 'BEGIN { print "#!MLF!#" }
         { print "\"*/" $1 ".lab\""; for (i = 2; i <= NF; i++) print $i; print "." }' "$@"
}

sentences $train > train.txt
sentences $test | awk '
    NR == FNR { known[$1]; next }
    { for (i = 2; i <= NF; i++) if (!($i in known)) { lost++; next }; print }
    END { if (lost) print lost " test utterances have words that CMUdict lacks." > "/dev/stderr" }
' listed.dict - > test.txt
recordings train.txt $train > train.scp
recordings test.txt $test > test.scp

LC_ALL=C sort train.txt test.txt > sentences.txt
awk -F'[ -]' '{ print $1 "-" $2 "-" $3, $1 }' sentences.txt > utt2spk
as_mlf sentences.txt > words.mlf

awk 'NR == FNR { for (i = 2; i <= NF; i++) used[$i]; next } $1 in used' \
    sentences.txt listed.dict > dict
unlisted=$(awk 'NR == FNR { known[$1]; next }
    { for (i = 2; i <= NF; i++) if (!($i in known)) { known[$i]; printf " %s", $i } }' dict train.txt)
if [ -n "$unlisted" ]; then
    as_mlf <<< "unlisted$unlisted" > unlisted.mlf
    "$HMMKIT" hdict --plain-phones unlisted.mlf >> dict
fi
