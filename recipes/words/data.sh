# shellcheck shell=bash disable=SC2034,SC2046  # for run.sh; lists of folders
# The data stage. For a corpus in another layout, rewrite it. It leaves these files:
#   train.scp, tune.scp, test.scp   a recording on each line; tune.scp may be empty
#   train.txt, tune.txt, test.txt   lines of ID WORD...; sentences.txt has them all
#   train.spk, tune.spk, test.spk   lines of ID SPEAKER; utt2spk has them all
#   words.dict, spoken.dict         words to recognise, and words of training; train.dict has all
# and in $lm the path of a language model.
# shellcheck source=../librispeech.sh
. "$RECIPES/librispeech.sh"

# folder PATH: in full. As for CORPUS, it is sought from the recipe, then from where make was typed.
folder() {
    { cd "$RECIPE" && cd "$1" || cd "$CALLER/$1"; } 2> /dev/null || fail "$1: no such folder."
    pwd -P
}
every_third() { "$@" | awk 'NR % 3 == 1'; }
# untested LIST COMMAND...: of the recordings that it prints, those of speakers who are not in LIST.
untested() {
    "${@:2}" | awk -F/ '{ split($NF, id, "-") } NR == FNR { tested[id[1]]; next }
        !(id[1] in tested)' "$1" -
}
ten_speakers() { "$@" | awk -F/ '!($3 in seen) { seen[$3] = ++count } seen[$3] <= 10'; }
words_of() {  # LIST
    sed 's|/[^/]*$||' "$1" | uniq | while read -r chapter; do sentences "$chapter"; done |
        awk 'FILENAME != "-" { sub(/.*\//, ""); sub(/\.[^.]*$/, ""); kept[$0]; next } $1 in kept' "$1" -
}

produce corpus download_unless_given
if [ -d corpus/train-clean-5 ] && [ -d corpus/dev-clean ]; then
    train=corpus/train-clean-5 test=(every_third audio_files $(test_speakers))
    tune=(ten_speakers untested test.scp every_third audio_files $(other_speakers))
elif [ -d corpus/train ]; then
    train=corpus/train test=(audio_files corpus/test) tune=(true)
    if [ -d corpus/tune ]; then tune=(untested test.scp audio_files corpus/tune); fi
else
    fail "CORPUS needs LibriSpeech's train-clean-5 and dev-clean, or folders train and test."
fi
if [ -n "${TEST-}" ]; then
    TEST=$(folder "$TEST")
    test=(audio_files "$TEST")
fi
save test.scp "${test[@]}"
[ -s test.scp ] || fail "${TEST:-CORPUS} has no .flac or .wav files to test."
save tune.scp "${tune[@]}"
save train.scp untested test.scp audio_files $train
for set in train tune test; do
    save $set.txt words_of $set.scp
    save $set.spk awk '{ split($1, id, "-"); print $1, id[1] }' $set.txt
done
save sentences.txt cat train.txt tune.txt test.txt
save utt2spk cat train.spk tune.spk test.spk

# Without LM, the training sentences give the words and their probabilities.
if [ -n "${LM-}" ]; then
    LM=$(folder "$LM")
    lm=$LM/trigram.arpa.gz
    [[ -f $lm && -f $LM/words.dict ]] || fail "$LM needs words.dict and trigram.arpa.gz."
    save words.dict awk 1 "$LM/words.dict"
else
    lm=trigram.arpa.gz
    step hmmkit hdict --plain-phones --out words.dict train.txt
    step hmmkit hlstats --order 3 -I train.txt --out $lm
fi
step hmmkit hdict --plain-phones --dict words.dict --out spoken.dict train.txt
save train.dict env LC_ALL=C sort -u words.dict spoken.dict
