#!/bin/sh
# add_edition.sh WEIGHTS NAME: puts weights into hmmkit/pretrained beside the earlier editions,
# which stored models and archives go on using.
set -eu
stem=$(dirname "$0")/../../hmmkit/pretrained/$2 edition=1
while [ -e "$stem-$edition.npz" ]; do edition=$((edition + 1)); done
cp "$1" "$stem.partial"
mv "$stem.partial" "$stem-$edition.npz"
echo "This is edition $edition. To make it the default, put that number in hmmkit/defaults.py."
