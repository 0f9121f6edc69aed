# Reads a C file as text, and puts most kinds of built-in function to work on it.
def tally(f): reduce f as $key ({}; .[$key] += 1);
[inputs] | .[:300] as $lines
| ($lines | tally(.[] | scan("[A-Za-z_]+"))) as $words
| {
    commonest: ($words | to_entries | sort_by(-.value, .key) | .[:5] | from_entries),
    lengths: ($lines | map(length) | group_by(.) | map({length: .[0], lines: length}) | max_by(.lines)),
    renamed: ($lines[20] | gsub("(?<vowel>[aeiou])"; "\(.vowel | ascii_upcase)")),
    round_trip: ($words | tojson | fromjson == $words),
    paths: ({a: [1, {b: 2}]} | [paths] | map(map(tostring) | join(".")) | unique),
    updated: ({a: [1, 2, 3]} | .a[1:] |= map(. * 2) | del(.a[0]) | [tostream]),
    numbers: [range(1; 6) | sqrt, pow(.; 2), j0 | floor],
    caught: (try error({code: 1}) catch .code),
    first: (label $done | foreach range(10) as $n (0; . + $n; if . > 5 then ., break $done else empty end)),
    formats: ([1, "a b"] | [@csv, @sh, @json, (.[1] | @uri, @base64)]),
    date: (86400 | todate | fromdate)
  }
