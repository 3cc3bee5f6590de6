#!/usr/bin/env bash
# prepare.sh SOURCE: prints a line for each recording of that corpus, with its path, its speaker
# and its words, and with each speaker's recordings together.
set -euo pipefail
folder=corpus/$1
[ -d "$folder" ] || { echo "CORPUS needs the folder $1." >&2; exit 1; }

case $1 in
train-clean-5)
    find -L "$folder" -name '*.flac' -o -name '*.trans.txt' | awk '
        /\.txt$/ { while ((getline line < $0) > 0) { split(line, head, " "); said[head[1]] = line }
                   close($0); next }
        { id = $0; gsub(/.*\/|\.flac$/, "", id); path[id] = $0 }
        END { for (id in path) if (id in said) {
                  $0 = said[id]; split(id, parts, "-"); $1 = path[id] " " parts[1]; print } }'
    ;;
speechocean762)
    for part in train test; do
        awk -v folder="$folder" 'NR == FNR { path[$1] = $2; next } {
            split(path[$1], steps, "/"); $1 = folder "/" path[$1] " " steps[2]; print }' \
            "$folder/$part/wav.scp" "$folder/$part/text"
    done
    ;;
common-voice-en)  # Its table may list clips that a copy lacks. Numbers and accents are left out.
    find -L "$folder/clips" -name '*.mp3' | LC_ALL=C awk -F'\t' -v clips="$folder/clips/" '
        FILENAME == "-" { held[$0]; next }
        clips $2 in held && $3 !~ /[^ -\/:-~]/ {
            words = toupper($3); gsub(/[^A-Z\047]+/, " ", words); print clips $2, $1, words }' \
        - "$folder/validated.tsv"
    ;;
esac | LC_ALL=C sort -k2,2 -k1,1
