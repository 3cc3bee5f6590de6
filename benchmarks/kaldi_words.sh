#!/usr/bin/env bash
# kaldi_words.sh STAGE: Kaldi's side of benchmarks/words.py, in the current folder.
# WORDS_WORK is the WORK of recipes/words, and KALDI_SOURCE a copy of Kaldi's repository.
set -euo pipefail
export PATH=$KALDI_BIN:$PWD/utils:$PATH LC_ALL=C
one=(--nj 1 --cmd run.pl)

data_of() {  # SET
    mkdir -p data/$1
    awk -F'[/.]' -v work="$WORDS_WORK" '
        { print $(NF - 1), "sox", (/^\// ? "" : work "/") $0, "-t wav - |" }
    ' "$WORDS_WORK/$1.scp" | sort > data/$1/wav.scp
    utils/filter_scp.pl data/$1/wav.scp "$WORDS_WORK/sentences.txt" | sort > data/$1/text
    utils/filter_scp.pl data/$1/wav.scp "$WORDS_WORK/utt2spk" | sort > data/$1/utt2spk
    utils/utt2spk_to_spk2utt.pl data/$1/utt2spk > data/$1/spk2utt
    steps/make_mfcc.sh "${one[@]}" --write-utt2dur false data/$1
    steps/compute_cmvn_stats.sh data/$1
}

case $1 in
prepare)  # DICTIONARY, with the words of training too
    mkdir -p conf dict
    ln -sfn "$KALDI_SOURCE/egs/wsj/s5/steps" "$KALDI_SOURCE/egs/wsj/s5/utils" .
    touch path.sh
    echo --use-energy=false > conf/mfcc.conf
    { echo '<UNK> SPN' && cat "$2"; } | sort -u > dict/lexicon.txt
    printf 'SIL\nSPN\n' > dict/silence_phones.txt
    echo SIL > dict/optional_silence.txt
    cut -d ' ' -f 2- "$2" | tr ' ' '\n' | sort -u > dict/nonsilence_phones.txt
    utils/prepare_lang.sh dict '<UNK>' scratch lang
    ;;
train)  # with the sizes of its recipe for this corpus
    data_of train
    utils/subset_data_dir.sh --shortest data/train 500 data/short
    steps/train_mono.sh "${one[@]}" --boost-silence 1.25 data/short lang mono
    steps/align_si.sh "${one[@]}" --boost-silence 1.25 data/train lang mono mono.ali
    steps/train_deltas.sh --cmd run.pl --boost-silence 1.25 2000 10000 data/train lang mono.ali tri
    steps/align_si.sh "${one[@]}" data/train lang tri tri.ali
    steps/train_lda_mllt.sh --cmd run.pl --splice-opts '--left-context=3 --right-context=3' \
        2500 15000 data/train lang tri.ali lda
    steps/align_si.sh "${one[@]}" --use-graphs true data/train lang lda lda.ali
    steps/train_sat.sh --cmd run.pl 2500 15000 data/train lang lda.ali sat
    ;;
graph)  # ARPA
    cp -R lang searched
    gunzip -c "$2" | arpa2fst --disambig-symbol='#0' --read-symbol-table=lang/words.txt - searched/G.fst
    utils/mkgraph.sh searched sat sat/graph
    ;;
recognise)  # SET BEAM SCALE: from audio to SET.BEAM.txt. The first pass keeps 10/13 of the beam.
    rm -rf "data/$2" "sat/$2.$3"*
    data_of "$2"
    steps/decode_fmllr.sh "${one[@]}" --skip-scoring true --beam "$3" \
        --first-beam "$(awk -v beam="$3" 'BEGIN { print beam * 10 / 13 }')" \
        sat/graph "data/$2" "sat/$2.$3"
    lattice-best-path --lm-scale="$4" "ark:gunzip -c sat/$2.$3/lat.1.gz |" ark,t:- |
        utils/int2sym.pl -f 2- lang/words.txt > "$2.$3.txt"
    ;;
esac
