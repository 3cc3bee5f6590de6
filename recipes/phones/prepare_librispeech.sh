#!/usr/bin/env bash
# prepare_librispeech.sh CMUDICT: LibriSpeech, from corpus/train and corpus/test.
# Utterances with a word that CMUdict lacks are counted and left out.
set -euo pipefail
cmudict=$1

download() {  # SET NAME MD5: a part of Mini LibriSpeech, with the publisher's checksum
    curl --fail --location --output $2.tar.gz \
        "${LIBRISPEECH_URL-https://www.openslr.org/resources/31}/$2.tar.gz"
    checker=$(command -v md5sum || echo md5)
    if [[ $($checker < $2.tar.gz) != "$3"* ]]; then
        echo "$2.tar.gz is damaged." >&2
        exit 1
    fi
    tar -xzf $2.tar.gz -C corpus.partial
    mv corpus.partial/LibriSpeech/$2 corpus.partial/$1
    rm $2.tar.gz
}

if [ ! -e corpus ]; then
    rm -rf corpus.partial
    mkdir corpus.partial
    download train train-clean-5 5df7d4e78065366204ca6845bb08f490
    download test dev-clean-2 6d7ab67ac6a1d2c993d050e16d61080d
    mv corpus.partial corpus
fi
if [ ! -d corpus/train ] || [ ! -d corpus/test ]; then
    echo "CORPUS needs the folders train and test, each with LibriSpeech's speakers." >&2
    exit 1
fi

dictionary() {  # without stress, in 39 phones
    awk '!/^;;;/ && NF > 1 { sub(/ #.*/, ""); word = toupper($1); sub(/\([0-9]+\)$/, "", word)
         $1 = ""; gsub(/[0-9]/, ""); print word tolower($0) }' "$cmudict"
}

sentences() {  # FOLDER...: lines of ID WORD...
    { dictionary; echo; find -L "$@" -name '*.trans.txt' -exec cat {} + | LC_ALL=C sort; } | awk '
        !NF { spoken = 1; next }
        !spoken { known[$1]; next }
        { for (i = 2; i <= NF; i++) if (!($i in known)) { lost++; next }; print }
        END { if (lost) print lost " utterances have words that CMUdict lacks." > "/dev/stderr" }'
}

for set in train test; do
    {
        sentences corpus/$set
        find -L corpus/$set -name '*.flac' -o -name '*.wav' | LC_ALL=C sort
    } | awk -F'[ /.]' '!/^corpus/ { kept[$1]; next } $(NF - 1) in kept' > $set.scp
done

sentences corpus/train corpus/test > sentences.txt
awk -F'[ -]' '{ print $1 "-" $2 "-" $3, $1 }' sentences.txt > utt2spk
awk 'BEGIN { print "#!MLF!#" }
     { print "\"*/" $1 ".lab\""; for (i = 2; i <= NF; i++) print $i; print "." }' \
    sentences.txt > words.mlf
dictionary |
    awk 'NR == FNR { for (i = 2; i <= NF; i++) used[$i]; next } $1 in used' sentences.txt - > dict
