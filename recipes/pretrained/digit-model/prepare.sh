#!/usr/bin/env bash
# prepare.sh SOURCE VOICES: writes train.scp, test.scp, digits.scp, words.mlf and utt2spk in
# the folder SOURCE. test.scp has the digits of the test speakers, and digits.scp those of everyone.
set -euo pipefail
source=$1 digits=$(dirname "$0")/../../digits
mkdir -p $source
cd $source

link() {  # FOLDER of CORPUS. Without CORPUS, AN4 and Speech Commands are downloaded.
    if [ ! -e ../corpus ]; then return; fi
    if [ ! -d "$1" ]; then
        echo "CORPUS has no folder ${1#../corpus/}. Add it, or leave $source out of SOURCES." >&2
        exit 1
    fi
    ln -sfn "$1" corpus
}
as_mlf() {
    awk 'BEGIN { print "#!MLF!#" }
         { print "\"*/" $1 ".lab\""; for (i = 2; i <= NF; i++) print $i; print "." }'
}
ocean_digits() {  # PART...
    for part in "$@"; do
        awk 'NR > FNR { if ($1 in wanted) print "corpus/" $2; next }
             /^[0-9]+([ \t](ZERO|OH|ONE|TWO|THREE|FOUR|FIVE|SIX|SEVEN|EIGHT|NINE))+$/ { wanted[$1] }
            ' corpus/$part/text corpus/$part/wav.scp
    done
}

case $source in
an4)
    link ../corpus/an4
    bash "$digits/prepare_an4.sh"
    cat digits?.scp > digits.scp
    grep -vxFf train.scp digits.scp > test.scp
    ;;
commands)
    link ../corpus/speech-commands*
    bash "$digits/prepare_commands.sh"
    cp test.scp digits.scp
    ;;
speechocean)
    link ../corpus/speechocean762
    awk '{ print "corpus/" $2 }' corpus/{train,test}/wav.scp > train.scp
    : > test.scp
    ocean_digits train test > digits.scp
    cat corpus/{train,test}/text | as_mlf > words.mlf
    cat corpus/{train,test}/utt2spk > utt2spk
    ;;
librispeech)
    link ../corpus/train-clean-5
    find -L ../corpus/{train-clean-5,dev-clean} -name '*.flac' | LC_ALL=C sort > train.scp
    : > test.scp
    : > digits.scp
    find -L ../corpus/{train-clean-5,dev-clean} -name '*.trans.txt' -exec cat {} + |
        LC_ALL=C sort | as_mlf > words.mlf
    awk -F'[/.]' '{ print $(NF - 1), $(NF - 3) }' train.scp > utt2spk
    ;;
voice)
    link ../corpus/common-voice-en
    (cd .. && bash "$(dirname "$0")/../front-end/prepare.sh" common-voice-en) > all
    sed 's#^#../#; s/ .*//' all > train.scp
    sed -E 's#^[^ ]*/([^ /]+)\.mp3#\1#' all > named
    cut -d' ' -f1,2 named > utt2spk
    cut -d' ' -f1,3- named | as_mlf > words.mlf
    : > test.scp
    : > digits.scp
    ;;
synthetic)
    "$PYTHON" "$(dirname "$0")/synthetic_digits.py" "$2"
    : > test.scp
    : > digits.scp
    ;;
*)
    echo "There is no source $source. They are listed in run.sh." >&2
    exit 1
    ;;
esac

# The recipe runs in the folder above.
for list in train test digits; do
    sed -E "s#^([^=]*=)?corpus/#\1$source/corpus/#; s#^\.\./##" $list.scp > $list.partial
    mv $list.partial $list.scp
done
