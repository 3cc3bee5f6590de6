# Reads utt2spk and a list of recordings. Prints those of one speaker in `every` if `held_out` is
# 1, and those of the other speakers if it is 0.
NR == FNR { speaker[$1] = $2; next }
{
    id = $0
    if (!sub(/=.*/, "", id)) { sub(/.*\//, "", id); sub(/\.[^.]*$/, "", id) }
}
!(speaker[id] in position) { position[speaker[id]] = speakers++ }
(position[speaker[id]] % every == 0) == held_out
