# Reads utt2spk and lists of ID=PATH. Deals the speakers into four folds, and prints `fold`'s lines.
NR == FNR { if (!($2 in position)) position[$2] = speakers++; dealt[$1] = position[$2] % 4; next }
dealt[substr($0, 1, index($0, "=") - 1)] == fold
