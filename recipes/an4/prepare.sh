#!/bin/sh
# prepare.sh NAME: prints one of the files that the commands read, made from ./corpus.
set -eu
if [ ! -f corpus/etc/an4.dic ]; then
    echo "CORPUS has no etc/an4.dic. Give the folder that holds AN4's etc and wav." >&2
    exit 1
fi
case $1 in
train.scp | test.scp)
    while read -r id; do
        path=corpus/wav/$id.flac
        [ -f "$path" ] || path=corpus/wav/$id.wav
        echo "$path"
    done < "corpus/etc/an4_${1%.scp}.fileids"
    ;;
words.mlf)
    awk 'BEGIN { print "#!MLF!#" }
         NF { gsub(/<\/?s>|[()]/, "")
              print "\"*/" $NF ".lab\""
              for (i = 1; i < NF; i++) print $i
              print "." }' corpus/etc/an4_train.transcription corpus/etc/an4_test.transcription
    ;;
utt2spk)
    awk -F/ 'NF { print $3, $2 }' corpus/etc/an4_train.fileids corpus/etc/an4_test.fileids
    ;;
dict)
    awk 'NF { word = $1; $1 = ""; print word tolower($0) }' corpus/etc/an4.dic
    ;;
esac
