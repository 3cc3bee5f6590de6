# shellcheck shell=bash
# For the recipes that read LibriSpeech's layout: SPEAKER/CHAPTER/SPEAKER-CHAPTER-NUMBER.flac, with
# the words in SPEAKER-CHAPTER.trans.txt beside the recordings.

download() {  # RESOURCE NAME MD5: with the publisher's checksum
    curl --fail --location --output $2.tar.gz \
        "${LIBRISPEECH_URL-https://www.openslr.org/resources/$1}/$2.tar.gz"
    checker=$(command -v md5sum || echo md5)
    if [[ $($checker < $2.tar.gz) != "$3"* ]]; then
        echo "$2.tar.gz is damaged." >&2
        exit 1
    fi
    tar -xzf $2.tar.gz -C corpus.partial
    mv corpus.partial/LibriSpeech/$2 corpus.partial/
    rm $2.tar.gz
}

download_unless_given() {
    if [ -e corpus ]; then return; fi
    rm -rf corpus.partial
    mkdir corpus.partial
    download 31 train-clean-5 5df7d4e78065366204ca6845bb08f490
    download 12 dev-clean 42e2234ba48799c1f50f24a7926300a1
    mv corpus.partial corpus
}

# Of dev-clean, every fourth speaker is for the test. Each function prints speakers' folders.
dev_speakers() { printf '%s\n' corpus/dev-clean/*/ | sort -t / -k 3n; }
test_speakers() { dev_speakers | awk 'NR % 4 == 0'; }
other_speakers() { dev_speakers | awk 'NR % 4'; }

sentences() {  # FOLDER...: lines of ID WORD...
    find -L "$@" -name '*.trans.txt' -exec awk 1 {} + | LC_ALL=C sort
}
audio_files() {  # FOLDER...
    find -L "$@" -name '*.flac' -o -name '*.wav' | LC_ALL=C sort | tr -s /
}
