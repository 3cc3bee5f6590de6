#!/usr/bin/env bash
# TIMIT (LDC93S1), for those who hold it: no SA sentences, and the core test set.
# A path ends in PART/REGION/SPEAKER/SENTENCE, and an id is SPEAKER_SENTENCE.
set -euo pipefail
core='felc0 mdab0 mwbt0 fpas0 mtas1 mwew0 fpkt0 mjmp0 mlnt0 fjlm0 mlll0 mtls0'
core="$core fnlp0 mbpm0 mklt0 fmgd0 mcmj0 mjdh0 fdhc0 mgrt0 mnjm0 fmld0 mjln0 mpam0"

for file in train.scp test.scp phn.scp utt2spk; do
    # A disc may hold folders that cannot be read. find names them, and the rest is used.
    { find -L corpus/ -type f || true; } | LC_ALL=C sort | awk -v wanted=$file -v core=" $core " '{
        n = split(tolower($0), path, "/"); part = path[n - 3]; speaker = path[n - 1]
        if (path[n] !~ /^s[ix][0-9]+\.(wav|flac|sph|phn)$/) next
        if (part != "train" && !(part == "test" && index(core, " " speaker " "))) next
        split(path[n], name, "."); id = speaker "_" name[1]
        list = (name[2] == "phn" ? "phn" : part) ".scp"
        if (wanted == "utt2spk" && name[2] == "phn") print id, speaker
        else if (wanted == list && !seen[id]++) print id "=" $0 }' > $file
done
