# shellcheck shell=bash disable=SC2034  # the variables are for run.sh
# The data stage of connected-digits and formant-digits. CORPUS decides the task; without CORPUS,
# TASK does. It leaves words.mlf, utt2spk, dict, digits.dict, and a SET.scp for each set below.
# With `commands_in_folds` set, all speakers of Speech Commands are tested in turn, as AN4's are.
if [ -z "${TASK-}" ]; then
    TASK=an4
    for folder in corpus{,/*,/*/*}/{train/man,TRAIN/MAN}; do
        if [ -d "$folder" ]; then TASK=tidigits; fi
    done
    if [ -f corpus/validation_list.txt ]; then TASK=commands; fi
    if [ -d corpus/WAVE ]; then TASK=speechocean; fi
fi

prepared='train.scp test.scp words.mlf utt2spk dict digits.dict'
grammar='' in_folds=''
deal_speakers() {  # LIST...: divides them into four folds, which hold only digits
    local fold
    for fold in 0 1 2 3; do
        save all$fold.scp awk -v fold=$fold -f "$RECIPES/digits/fold.awk" utt2spk "$@"
    done
    in_folds=all
}
case $TASK in
an4)
    produce "$prepared $(echo {all,digits}{0,1,2,3}.scp)" bash "$RECIPES/digits/prepare_an4.sh"
    in_folds=digits
    ;;
commands)
    produce "$prepared unused.scp" bash "$RECIPES/digits/prepare_commands.sh"
    if [ -n "${commands_in_folds-}" ]; then deal_speakers train.scp test.scp unused.scp; fi
    save one-digit.grammar cat "$RECIPES/digits/one-digit.grammar"
    grammar='--grammar one-digit.grammar'
    ;;
speechocean)
    produce "$prepared" bash "$RECIPES/digits/prepare_speechocean.sh"
    deal_speakers train.scp test.scp
    ;;
tidigits)
    produce "$prepared" bash "$RECIPES/digits/prepare_tidigits.sh"
    ;;
*) fail "There is no task $TASK. TASK is an4, commands, speechocean or tidigits." ;;
esac

# select_fold FOLD sets these variables:
#     training_sets  what the fold's models learn from
#     tuning_sets    the digits of the same speakers
#     test_set       the digits of other speakers
#     other_folds    the folds that test on this one's training speakers, and can guide its settings
if [ -n "$in_folds" ]; then
    # Each of four folds is tested with models of the other three.
    : "${TESTED_FOLDS:=0 1 2 3}"
    all_folds='0 1 2 3'
    select_fold() {
        local other
        training_sets='' tuning_sets='' test_set=$in_folds$1 other_folds=${all_folds/$1/}
        for other in $other_folds; do
            training_sets+=" all$other" tuning_sets+=" $in_folds$other"
        done
    }
else
    # Fold 0 is the corpus's own division. The fold `dev` holds out some of its training speakers.
    : "${TESTED_FOLDS:=0}" "${HELD_OUT_EVERY=4}"
    all_folds='0 dev'
    hold_out_speakers "$HELD_OUT_EVERY"
    select_fold() {
        case $1 in
        0) training_sets=train tuning_sets=train test_set=test other_folds=dev ;;
        dev) training_sets=fit tuning_sets=fit test_set=held-out other_folds='' ;;
        esac
    }
fi
for fold in $TESTED_FOLDS; do
    [[ " $all_folds " == *" $fold "* ]] || fail "There is no fold $fold. $TASK has: $all_folds."
done
