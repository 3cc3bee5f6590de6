#!/usr/bin/env bash
# tabulate.sh ROW...: writes results.tsv, with a line for each condition and row. The condition
# `noisy` pools all but `clean`. Several rows get intervals, and their differences from the first.
# shellcheck source=../library.sh
. "$(dirname "$0")/../library.sh"
[ $# -gt 0 ] || fail "ROWS is empty."
compare=''
if [ $# -gt 1 ]; then compare='--compare --speakers noisy.utt2spk'; fi

tables=''
for condition in clean noisy $(awk -F'[+ ]' '!seen[$(NF - 1)]++ && NR > 1 { print $(NF - 1) }' noisy.utt2spk); do
    results=''
    for row in "$@"; do
        if [ $condition = noisy ]; then
            save conditions/noisy/$row.trn grep -v -F '+clean)' $row.trn
        else
            save conditions/$condition/$row.trn grep -F "+$condition)" $row.trn
        fi
        results+=" conditions/$condition/$row.trn"
    done
    step hmmkit hresults -I noisy.mlf --tsv $compare --out conditions/$condition.tsv $results
    tables+=" conditions/$condition.tsv"
done

# shellcheck disable=SC2016  # the variables are awk's
save results.tsv awk '
    FNR == 1 { condition = FILENAME; gsub(/^conditions\/|\.tsv$/, "", condition) }
    NR == 1 || FNR > 1 { print $0 "\t" (NR == 1 ? "condition" : condition) }' $tables
cat results.tsv
