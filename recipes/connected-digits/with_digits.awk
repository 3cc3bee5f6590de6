# Reads a dictionary of digits, words.mlf and a list of AN4's recordings, and prints the recordings
# that hold a digit. The letter O counts as one.
BEGIN { FS = "[/. ]"; digit["O"] }
FILENAME == ARGV[1] { digit[$1]; next }
FILENAME == ARGV[2] { if (/^"/) id = $2; else if ($1 in digit) has_digit[id]; next }
$5 in has_digit
