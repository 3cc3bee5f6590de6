#!/usr/bin/env bash
# The adults of TIDIGITS (LDC93S10), for those who hold it.
# A path ends in PART/man|woman/SPEAKER/NAME, and a name such as 1zo9a spells the digits and a take.
set -euo pipefail

if [ ! -e corpus ]; then
    echo "TIDIGITS is licensed by the LDC and cannot be downloaded. Give CORPUS." >&2
    exit 1
fi

recordings() {  # lines of PART ID SPEAKER DIGITS PATH
    # A disc may hold folders that cannot be read. find names them, and the rest is used.
    { find -L corpus/ -iname '*.wav' -o -iname '*.flac' -o -iname '*.sph' || true; } |
        LC_ALL=C sort | awk '{
        n = split(tolower($0), path, "/"); name = path[n]; sub(/\..*/, "", name)
        if (path[n - 2] !~ /^(wo)?man$/ || name !~ /^[1-9oz]+[ab]$/) next
        speaker = path[n - 2] "_" path[n - 1]
        print path[n - 3], speaker "_" name, speaker, substr(name, 1, length(name) - 1), $0 }'
}

for set in train test; do
    recordings |
        awk -v set=$set '$1 == set { print $2 "=" substr($0, index($0, " corpus/") + 1) }' > $set.scp
done
recordings | awk '{ print $2, $3 }' > utt2spk

recordings | awk '
    BEGIN { print "#!MLF!#"; split("ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE OH ZERO", word) }
    { print "\"*/" $2 ".lab\""
      for (i = 1; i <= length($4); i++) print word[index("123456789oz", substr($4, i, 1))]
      print "." }' > words.mlf

{ cat "$(dirname "$0")/digits.dict"; echo OH ow; } > digits.dict
cp digits.dict dict
