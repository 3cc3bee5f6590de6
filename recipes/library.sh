# shellcheck shell=bash
# Read first by every run.sh, which then goes on inside WORK. Written for bash 3.2, as on macOS.
set -euo pipefail

# shellcheck disable=SC2034  # for run.sh
RECIPE=$(cd "$(dirname "$0")" && pwd)
RECIPES=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
cd "${WORK:?is not set. Start the recipe with make.}"

hmmkit() { command "$HMMKIT" "$@"; }

fail() {
    echo "$*" >&2
    exit 1
}

no_such_row() { fail "There is no row $1. The rows are listed at the top of $RECIPE/run.sh."; }

# step COMMAND... --out FILE ...: runs the command, unless FILE is up to date.
step() {
    local argument previous='' output=''
    for argument in "$@"; do
        if [ "$previous" = --out ]; then output=$argument; fi
        previous=$argument
    done
    produce "${output:?step needs a command with --out}" "$@"
}

# save FILE COMMAND...: the same for a command that prints its result.
save() { produce "$1" print_to "$@"; }

# produce 'FILE...' COMMAND...: the same for a command that writes these files in any way.
produce() {
    local outputs=$1 first=${1%% *}
    local record=.steps/$first.command
    shift
    if is_up_to_date "$record" "$outputs" "$@"; then return; fi
    mkdir -p "$(dirname "$first")" "$(dirname "$record")"
    {
        # Under make -j another row may be at this step. Then wait for it, and use its work.
        wait_for_lock
        if ! is_up_to_date "$record" "$outputs" "$@"; then
            rm -f "$record"
            if [ "$1" = print_to ]; then echo "${*:3} > $2"; else echo "$*"; fi
            "$@"
            echo "$*" > "$record"  # last, so that an interrupted step is done again
        fi
    } 9> ".steps/$first.lock"
}

# best_setting TABLE: prints the name of the result with the fewest errors in a table from
# `hresults --tsv`. Of equals, the first wins. The table marks a name such as -20 with an apostrophe.
best_setting() {
    awk -F'\t' '
        NR == 1 { for (i = 1; i <= NF; i++) if ($i == "err") column = i; next }
        NR == 2 || $column + 0 < fewest { fewest = $column + 0; best = $1 }
        END { sub(/^\047/, "", best); print best }' "$1"
}

# best_weights TABLE: prints hvite-unc's options from a table of `hlattice --sweep`. They are the
# middle of the valley, which is steadier than its lowest point.
best_weights() {
    LC_ALL=C awk -F'\t' '
        NR == 1 { for (i = 1; i <= NF; i++) if ($i == "err") column = i; next }
        $1 != "" { w = exp(-($column < 200 ? $column : 200) / 0.4); total += w; scale += w * $1; penalty += w * $2 }
        END { printf "-s %.1f -p %.1f\n", scale / total, penalty / total }' "$1"
}

# at_most COUNT LIST: prints lines from all over the list.
at_most() { awk -v most="$1" 'NR == FNR { lines++; next } (FNR * most) % lines < most' "$2" "$2"; }

# hold_out_speakers N [FOLDER/]: divides train.scp. Every Nth speaker goes to held-out.scp, for
# choosing settings, and the others to fit.scp.
hold_out_speakers() {
    local divide=(-f "$RECIPES/hold_out.awk" "${2-}utt2spk" "${2-}train.scp")
    save "${2-}held-out.scp" awk -v every="$1" -v held_out=1 "${divide[@]}"
    save "${2-}fit.scp" awk -v every="$1" -v held_out=0 "${divide[@]}"
}

# add_parameters MODEL TABLE: prints the table, with the model's count of parameters as a column.
add_parameters() {
    local count
    count=$(hmmkit hlist "$1" | awk '$1 == "parameters:" { print $2 }')
    awk -v count="$count" '{ print $0 "\t" (NR == 1 ? "parameters" : count) }' "$2"
}

# The rest serves `produce` and `save`.

# is_up_to_date RECORD 'FILE...' COMMAND...: the files exist, this very command made them, and no
# other file that it names has changed since.
is_up_to_date() {
    local record=$1 outputs=$2 recorded='' file
    shift 2
    { IFS= read -r -d '' recorded < "$record"; } 2> /dev/null
    [ "$recorded" = "$*"$'\n' ] || return 1
    for file in $outputs; do
        [ -e "$file" ] || return 1
    done
    for file in "$@"; do
        if [[ -f $file && $file -nt $record && " $outputs " != *" $file "* ]]; then return 1; fi
    done
}

# Locks descriptor 9. The system frees such a lock even if its holder is killed.
wait_for_lock() {
    if command -v flock > /dev/null; then
        flock 9
    else
        perl -e 'open(my $lock, ">&=", 9) or die $!; flock($lock, 2) or die $!'  # macOS
    fi
}

# print_to FILE COMMAND...: a file that would not change is left, to spare the steps that read it.
print_to() {
    local file=$1
    shift
    "$@" > "$file.partial"
    if cmp -s "$file.partial" "$file"; then rm "$file.partial"; else mv "$file.partial" "$file"; fi
}
