#!/usr/bin/env bash
# Lists the training speakers of the three corpora in CORPUS, and the held-out ones.
# It leaves train.scp, held-out.scp and text, which has an id and its words on each line.
set -euo pipefail

for folder in train-clean-5 dev-clean speechocean762/WAVE an4/etc; do
    [ -d corpus/$folder ] || { echo "CORPUS needs the folder $folder." >&2; exit 1; }
done

# Held out are the speakers that phone recognition tests on, every tenth of speechocean762's,
# and AN4's test set.
held_out='dev-clean/(422|1462|1993|2277|2902|3536|5338|6241|6345|8842)/|SPEAKER...7/|an4test'
{
    find -L corpus/train-clean-5 corpus/dev-clean corpus/an4/wav -name '*.flac' -o -name '*.wav'
    awk '{ print "corpus/speechocean762/" $2 }' corpus/speechocean762/{train,test}/wav.scp
} | LC_ALL=C sort > all.scp
grep -vE "$held_out" all.scp > train.scp
grep -E "$held_out" all.scp > held-out.scp

{
    find -L corpus/train-clean-5 corpus/dev-clean -name '*.trans.txt' -exec cat {} +
    cat corpus/speechocean762/{train,test}/text
    awk 'NF { gsub(/<\/?s>|[()]/, ""); id = $NF; $NF = ""; print id, $0 }' \
        corpus/an4/etc/an4_{train,test}.transcription
} | awk '{ $1 = $1; print }' | LC_ALL=C sort > text
