function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2) }
function sort(list, n,    i, j, kept) {
  for (i = 2; i <= n; i++) {
    kept = list[i]
    for (j = i - 1; j > 0 && list[j] > kept; j--) list[j + 1] = list[j]
    list[j + 1] = kept
  }
}
/^static/, /^}/ { inside++ }
{
  line = tolower($0)
  gsub(/[^a-z_]+/, " ", line)
  for (n = split(line, words); n > 0; n--) { seen[words[n]]++; lengths[length(words[n]), NR % 2]++ }
  if (match($0, /lua[A-Z]_[a-z]+/)) calls[substr($0, RSTART, RLENGTH)]++
  if (NF > 3) { $2 = sprintf("%05d", NR); bytes += length($0) }
}
END {
  for (word in seen) if (seen[word] > 40) common[++count] = word; else delete seen[word]
  sort(common, count)
  for (i = 1; i <= count; i++) printf "%-12s %4d\n", common[i], seen[common[i]]
  "echo piped" | getline reply
  print inside, bytes, fib(18), reply, index("alias", "ia"), ((3, 1) in lengths)
}
