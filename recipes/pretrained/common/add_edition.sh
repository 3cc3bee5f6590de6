#!/bin/sh
# add_edition.sh WEIGHTS STEM: copies weights to the first free STEM-N.npz. Stored models and
# archives go on using the earlier editions.
set -eu
stem=$2 edition=1
while [ -e "$stem-$edition.npz" ]; do edition=$((edition + 1)); done
cp "$1" "$stem.partial"
mv "$stem.partial" "$stem-$edition.npz"
echo "This is edition $edition. To make it the default, put that number in hmmkit/base/defaults.py."
