#!/bin/sh
# choose.sh LOG 'SYSTEM...' 'PENALTY...' MODEL 'TUNING...' TEST HVITE-OPTION...
# Recognises TUNING, which holds training speakers, with each system at each penalty. The one
# with the fewest errors then recognises TEST, to standard output. In the names of the model and
# the features, @ stands for the system. LOG gets the table that the choice was made from.
set -eu
log=$1 systems=$2 penalties=$3 model=$4 tuning=$5 test=$6
shift 6
trials=$log.trials
rm -rf "$trials"
mkdir "$trials"

recognise() {  # SYSTEM PENALTY 'FEATURES...' OPTION...
    files=$(echo "$model $3" | sed "s|@|$1|g") penalty=$2
    shift 3
    "$HMMKIT" hvite-unc "$@" -p "$penalty" -H $files
}

for system in $systems; do
    for each in $penalties; do
        recognise "$system" "$each" "$tuning" "$@" --out "$trials/$system $each.mlf"
    done
done
"$HMMKIT" hresults -I words.mlf --tsv --out "$log" "$trials"/*.mlf
rm -r "$trials"
best=$(tail -n +2 "$log" | LC_ALL=C sort -k7,7n -k2,2n | head -n 1 | cut -f1)
recognise "${best% *}" "${best#* }" "$test" "$@"
