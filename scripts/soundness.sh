#!/usr/bin/env bash
# Runs the corpus and Csmith's programs under `validate`, with each analysis, and with `andersen` under both
# assumptions (`typed`). Any violation or contradiction fails it.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
ANALYSES=${ANALYSES:-steensgaard refined andersen flow typed}
PROGRAMS=${PROGRAMS:-1000}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# flags ANALYSIS: sets `chosen`.
flags() {
  chosen=(--analysis "$1")
  [ "$1" != typed ] || chosen=(--analysis andersen --assume 'typed-calls,typed-memory')
}

# validated ANALYSIS ARGUMENT...: stands for the program that `input` names, and notes the result in `results`.
validated() {
  local status=0
  flags "$1"
  "$STEENS" validate "${input[@]}" "${chosen[@]}" --format json -o "result.$BASHPID" -- "${@:2}" || status=$?
  cat "result.$BASHPID" >>results
  return $status
}

total() { awk -F'[:,]' -v key="\"$1\"" '$1 == key { sum += $2 } END { printf "%.0f", sum }' results; }

# rows WORKLOAD TITLE
rows() {
  local analysis
  for analysis in $ANALYSES; do
    : >results
    workload "$1" validated "$analysis" >output 2>&1 || { cat output results; exit 1; }
    if grep '"exit_code"' results | grep -qv ':0,'; then say "$2 failed"; cat output; exit 1; fi
    echo "| $2 | $analysis | $(total accesses_checked) | $(total calls_checked) | $(total accesses_unattributed) | $(total violations) |"
  done
}

echo "| program | analysis | accesses checked | indirect calls | unattributed | violations |"
echo "|---|---|--:|--:|--:|--:|"
for name in ${MODULES-lua sqlite bzip2 zlib byacc ed mawk}; do
  for level in O0 O2; do
    input=("$CORPUS/bc/$name-$level.bc")
    rows "$name" "$name -$level"
  done
done
# The two servers load no code here, so their world is closed: that leaves more to get wrong.
for program in ${CAPTURED-jq/jq libpng/pngtest nginx/nginx redis/redis-server}; do
  input=("$CORPUS/captures/${program%/*}" --program "${program#*/}" --world closed)
  rows "${program#*/}" "${program#*/}"
done

[ "$PROGRAMS" -gt 0 ] || exit 0
csmith_programs "$PROGRAMS"
mkdir csmith
# Every other program is optimised.
awk '{ print (NR % 2 ? "-O0" : "-O2"), $0 }' "$CORPUS/csmith/$PROGRAMS.list" |
  (cd csmith && xargs -n2 -P"$JOBS" "$CLANG" -w -c -emit-llvm -I/usr/include/csmith)
for analysis in $ANALYSES; do
  printf 'Csmith, %s: ' "$analysis"
  flags "$analysis"
  "$STEENS" suite csmith --validate "${chosen[@]}" --timeout 600 >output 2>/dev/null || { grep -v ' pass ' output; exit 1; }
  tail -n 1 output
done
