#!/usr/bin/env bash
# list_tracks.sh FOLDER LIST: prints the files in FOLDER that are named by the ids of the list.
set -euo pipefail

find "$1" -type f | awk '
    { id = $0; if (!sub(/=.*/, "", id)) { sub(/.*\//, "", id); sub(/\.[^.]*$/, "", id) } }
    NR == FNR { wanted[id]; next }
    id in wanted' "$2" - | LC_ALL=C sort
