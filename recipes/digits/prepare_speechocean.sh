#!/usr/bin/env bash
# The utterances of speechocean762 that hold only digits. Its speakers are learners of English.
set -euo pipefail
digit='ZERO|ONE|TWO|THREE|FOUR|FIVE|SIX|SEVEN|EIGHT|NINE'

if [ ! -e corpus ]; then
    echo "Download speechocean762 from https://www.openslr.org/101, and give it as CORPUS." >&2
    exit 1
fi

strings() { grep -hE "^[0-9]+([[:space:]]+($digit))+[[:space:]]*\$" "$@"; }

for set in train test; do
    strings corpus/$set/text |
        awk 'NR == FNR { wanted[$1]; next } $1 in wanted { print $1 "=corpus/" $2 }' \
            - corpus/$set/wav.scp > $set.scp
done
strings corpus/{train,test}/text |
    awk 'NR == FNR { wanted[$1]; next } $1 in wanted' - corpus/{train,test}/utt2spk > utt2spk
strings corpus/{train,test}/text | awk '
    BEGIN { print "#!MLF!#" }
    { print "\"*/" $1 ".lab\""; for (i = 2; i <= NF; i++) print $i; print "." }' > words.mlf

cat "$(dirname "$0")/digits.dict" > digits.dict
cp digits.dict dict
