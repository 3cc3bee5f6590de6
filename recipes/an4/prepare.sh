#!/usr/bin/env bash
# Turns CMU AN4 into the five files that run.sh reads. It runs in WORK, where `corpus` is a link to
# CORPUS. For another corpus, write the same five files in any way.
set -euo pipefail

# Without CORPUS, download it. A commit's hash covers every file, so the checkout checks them.
if [ ! -e corpus ]; then
    rm -rf corpus.partial
    git clone --quiet --no-checkout --config transfer.fsckObjects=true \
        "${AN4_URL-https://github.com/cmusphinx/an4.git}" corpus.partial
    git -C corpus.partial checkout --quiet b567d132f43304e70a2b2eca6077f22255311812
    mv corpus.partial corpus
fi
if [ ! -f corpus/etc/an4.dic ]; then
    echo "CORPUS has no etc/an4.dic. Give the folder that holds AN4's etc and wav." >&2
    exit 1
fi

# train.scp and test.scp: a recording on each line. Its id is the file's name without the suffix.
# Where names repeat, write ID=PATH.
#     corpus/wav/an4_clstk/fash/an251-fash-b.wav
for set in train test; do
    while read -r name; do
        path=corpus/wav/$name.flac
        [ -f "$path" ] || path=corpus/wav/$name.wav
        echo "$path"
    done < corpus/etc/an4_$set.fileids > $set.scp
done

# words.mlf: the words of every recording of both sets, one on each line.
#     #!MLF!#
#     "*/an251-fash-b.lab"
#     YES
#     .
awk 'BEGIN { print "#!MLF!#" }
     NF { gsub(/<\/?s>|[()]/, "")
          print "\"*/" $NF ".lab\""
          for (i = 1; i < NF; i++) print $i
          print "." }' corpus/etc/an4_{train,test}.transcription > words.mlf

# dict: a word and its phones on each line. hmmkit adds the silences.
#     YES y eh s
awk 'NF { word = $1; $1 = ""; print word tolower($0) }' corpus/etc/an4.dic > dict

# utt2spk: an id and its speaker on each line.
#     an251-fash-b fash
awk -F/ 'NF { print $3, $2 }' corpus/etc/an4_{train,test}.fileids > utt2spk
