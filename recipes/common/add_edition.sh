#!/bin/sh
# add_edition.sh WEIGHTS PACKAGE: puts weights into hmmkit/PACKAGE beside the earlier editions,
# which stored models and archives go on using.
set -eu
package=$(dirname "$0")/../../hmmkit/$2 edition=1
while [ -e "$package/weights-$edition.npz" ]; do edition=$((edition + 1)); done
cp "$1" "$package/weights.partial"
mv "$package/weights.partial" "$package/weights-$edition.npz"
echo "This is edition $edition. To make it the default, put that number in hmmkit/defaults.py."
