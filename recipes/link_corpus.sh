#!/bin/sh
# link_corpus.sh FOLDER LINK CALLER: links a corpus into WORK, and keeps WORK to one corpus.
# A relative FOLDER is looked for from the recipe, then from CALLER, where make was typed.
set -eu
folder=$1 link=$2
[ -n "$folder" ] || exit 0
[ -d "$folder" ] || folder=$3/$1
if [ ! -d "$folder" ]; then
    echo "$1: no such folder. Give the corpus's top folder." >&2
    exit 1
fi
folder=$(cd "$folder" && pwd -P)
[ -e "$link" ] || ln -sfn "$folder" "$link"
if [ "$(cd "$link" && pwd -P)" != "$folder" ]; then
    echo "$link is another corpus than $folder. Give a new WORK folder." >&2
    exit 1
fi
