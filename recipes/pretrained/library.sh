# shellcheck shell=bash
# Read first by the run.sh of each recipe that builds the package's weights.
# shellcheck source=../library.sh
. "$(dirname "${BASH_SOURCE[0]}")/../library.sh"

# list_sounds FOLDER...: prints the recordings in these folders.
list_sounds() {
    local folder
    for folder in "$@"; do
        [ -d "$folder" ] || fail "CORPUS needs the folder ${folder#corpus/}."
        find -L "$folder" -iname '*.flac' -o -iname '*.wav' -o -iname '*.ogg' | LC_ALL=C sort
    done
}

# disguised_copy NAME CONFIG SCRIPT ARGUMENT...: a Python script writes recordings and labels into
# the folder NAME. The labels are kept, with the features in NAME.h5, and the audio is not.
disguised_copy() { produce "$1.h5 $1/thirds.mlf" disguise_and_analyse "$@"; }

disguise_and_analyse() {
    rm -rf "$1"
    mkdir "$1"
    "$PYTHON" "$3" --out "$1" "${@:4}"
    list_sounds "$1" | hmmkit hcopy -C "$2" -S - --out "$1.h5"
    find "$1" -name '*.wav' -delete
}
