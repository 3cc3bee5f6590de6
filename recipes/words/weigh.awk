# Reads an alignment with states, and twice a dictionary. Prints that with each pronunciation's
# count over its word's highest, to the power of a usual language scale, which the search does not
# apply to pronunciations.
FNR == 1 { file++ }
file == 1 {
    if (NF != 4) { count[said]++; said = $5 }
    if (sub(/\[2\].*/, "", $3)) said = said " " $3
    next
}
{ $1 = $1 }
file == 2 && count[$0] > most[$1] { most[$1] = count[$0] }
file == 3 {
    if (count[$0] < most[$1] && $2 !~ /^[0-9[]/) $1 = $1 " " ((count[$0] + 1) / (most[$1] + 1)) ^ 12
    print
}
