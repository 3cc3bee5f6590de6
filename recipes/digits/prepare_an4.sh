#!/usr/bin/env bash
# AN4's digit strings. The speakers, sorted by name, are dealt into four folds. allK.scp lists the
# recordings of fold K, and digitsK.scp those of them that hold only digits.
set -euo pipefail
digit='ZERO|OH|ONE|TWO|THREE|FOUR|FIVE|SIX|SEVEN|EIGHT|NINE'

bash "$(dirname "$0")/../an4/prepare.sh"
grep -E "^($digit)[ (]" dict > digits.dict

# A path is corpus/wav/PART/SPEAKER/ID.SUFFIX.
for fold in 0 1 2 3; do
    LC_ALL=C sort -t/ -k4 train.scp test.scp | awk -F/ -v fold=$fold '
        !($4 in position) { position[$4] = speakers++ }
        position[$4] % 4 == fold' > all$fold.scp
    awk -F'[/.]' -v digit="^($digit|[.])\$" '
        NR == FNR { if (/^"/) id = $2; else if ($0 !~ digit) has_other_words[id]; next }
        !($5 in has_other_words)' words.mlf all$fold.scp > digits$fold.scp
done
