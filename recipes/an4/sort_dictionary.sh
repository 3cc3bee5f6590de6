#!/usr/bin/env bash
# sort_dictionary.sh LIST LABELS DICTIONARY: prints the dictionary, from the word that is rarest in
# the listed recordings to the commonest.
set -euo pipefail

awk '
    FILENAME == ARGV[1] {
        if (!sub(/=.*/, "")) { sub(/.*\//, ""); sub(/\.[^.]*$/, "") }
        listed[$0]
    }
    FILENAME == ARGV[2] {
        if (/^"/) { id = $0; gsub(/^"(.*\/)?|\.[^.]*"$/, "", id) }
        else if (id in listed) count[$1]++
    }
    FILENAME == ARGV[3] { word = $1; sub(/\(.*/, "", word); print count[word] + 0, $0 }
' "$@" | sort -s -n -k1,1 | cut -d' ' -f2-
