#!/usr/bin/env bash
# prepare.sh SOURCE...: joins AN4 and Speech Commands. The named sources give train.scp, and
# an4.scp and commands.scp are the test sets. CORPUS holds an4/ and speech-commands*/.
set -euo pipefail
digits=$(dirname "$0")/../digits

# Each corpus is prepared, or downloaded, in a folder of its own.
mkdir -p an4 commands
if [ -e corpus ]; then
    for found in corpus/speech-commands*; do ln -sfn "../$found" commands/corpus; done
    ln -sfn ../corpus/an4 an4/corpus
    if [ ! -d an4/corpus ] || [ ! -d commands/corpus ]; then
        echo "CORPUS needs the folders an4 and speech-commands*." >&2
        exit 1
    fi
fi
for source in an4 commands; do
    (cd $source && bash "$digits/prepare_$source.sh") || exit
done

cat an4/words.mlf commands/words.mlf > words.mlf
cat an4/utt2spk commands/utt2spk > utt2spk
for source in "$@"; do sed "s|corpus/|$source/&|" $source/train.scp; done > train.scp
sed 's|corpus/|commands/&|' commands/train.scp > single-digits.scp
sed 's|corpus/|commands/&|' commands/test.scp > commands.scp
# The digit strings of every AN4 speaker that is not trained on.
sed 's|^|an4/|' an4/digits?.scp | grep -vxFf train.scp > an4.scp
