#!/usr/bin/env bash
# The single digits of Speech Commands v0.01, tested on its validation list.
# File names repeat from word to word, so an utterance's id is WORD-NAME.
set -euo pipefail
: "${COMMANDS_URL=https://storage.googleapis.com/download.tensorflow.org/data/speech_commands_v0.01.tar.gz}"
: "${COMMANDS_SHA256=743935421bb51cccdb6bdd152e04c5c70274e935c82119ad7faeec31780d811d}"
digits='zero one two three four five six seven eight nine'

if [ ! -e corpus ]; then
    rm -rf corpus.partial
    mkdir corpus.partial
    curl --fail --location --output corpus.tar.gz "$COMMANDS_URL"
    checker=$(command -v sha256sum || echo shasum -a 256)
    echo "$COMMANDS_SHA256  corpus.tar.gz" | $checker -c -
    tar -xzf corpus.tar.gz -C corpus.partial
    mv corpus.partial corpus
    rm corpus.tar.gz
fi

recordings() {  # lines of PART ID SPEAKER PATH
    for digit in $digits; do
        find "corpus/$digit/" -name '*.wav' -o -name '*.flac' || true  # a subset may lack a digit
    done | LC_ALL=C sort | awk -F'[/.]+' '
        FILENAME ~ /validation_list/ { part[$1 "-" $2] = "test"; next }
        FILENAME ~ /testing_list/ { part[$1 "-" $2] = "unused"; next }
        { id = $2 "-" $3; split($3, name, "_")
          print (id in part ? part[id] : "train"), id, name[1], $0 }' corpus/*_list.txt -
}

for set in train test unused; do
    recordings | awk -v set=$set '$1 == set { print $2 "=" $4 }' > $set.scp
done
recordings | awk '{ print $2, $3 }' > utt2spk

{
    echo '#!MLF!#'
    for digit in $digits; do
        printf '"*/%s-*.lab"\n%s\n.\n' "$digit" "$(echo "$digit" | tr '[:lower:]' '[:upper:]')"
    done
} > words.mlf

cat "$(dirname "$0")/digits.dict" > digits.dict
cp digits.dict dict
