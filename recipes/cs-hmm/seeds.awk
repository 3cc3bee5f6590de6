# Makes one row of the tables of a system's seeds, with their means and the standard error of `err`.
BEGIN { FS = OFS = "\t" }
NR == 1 { print $0, "seeds", "err_se"; columns = NF }
FNR == 1 { next }
{
    if (!seeds++) row = $1
    for (i = 2; i <= NF; i++) total[i] += $i
    squares += $6 * $6
}
END {
    for (i = 2; i <= columns; i++)
        row = row OFS sprintf(i == 2 || i > columns - 3 ? "%d" : "%.2f", total[i] / seeds)
    spread = squares - total[6] ^ 2 / seeds
    if (spread < 0) spread = 0
    print row, seeds, (seeds > 1 ? sprintf("%.2f", sqrt(spread / (seeds - 1) / seeds)) : "-")
}
