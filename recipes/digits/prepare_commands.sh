#!/bin/sh
# prepare_commands.sh NAME: prints one of the files that the commands read, made from ./corpus.
# File names repeat from word to word, so an utterance's id is WORD-NAME.
set -eu
digits='zero one two three four five six seven eight nine'

recordings() {  # lines of PART ID SPEAKER PATH
    for digit in $digits; do find "corpus/$digit/" -name '*.wav' -o -name '*.flac'; done |
        LC_ALL=C sort | awk -F'[/.]+' '
            FILENAME ~ /validation_list/ { part[$1 "-" $2] = "test"; next }
            FILENAME ~ /testing_list/ { part[$1 "-" $2] = "unused"; next }
            { id = $2 "-" $3; split($3, name, "_")
              print (id in part ? part[id] : "train"), id, name[1], $0 }' corpus/*_list.txt -
}

case $1 in
train.scp | test.scp) recordings | awk -v part="${1%.scp}" '$1 == part { print $2 "=" $4 }' ;;
utt2spk) recordings | awk '{ print $2, $3 }' ;;
words.mlf)
    echo '#!MLF!#'
    for digit in $digits; do
        printf '"*/%s-*.lab"\n%s\n.\n' "$digit" "$(echo "$digit" | tr '[:lower:]' '[:upper:]')"
    done
    ;;
esac
