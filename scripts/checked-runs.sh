#!/usr/bin/env bash
# Times the programs that `instrument` builds against the plain -O0 ones: expat's test suite, and the corpus at its work.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
ROUNDS=5
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# Leaves expat's test suite as one module.
compile_expat() {
  fetch_debian expat 2.5.0-1+deb12u2
  local expat=$CORPUS/src/expat/expat
  cmake -S "$expat" -B expat >/dev/null
  sed -i 's/^#define XML_DTD$/& 1/' expat/expat_config.h # Debian's patches test its value
  (cd expat && "$CLANG" -w -c -emit-llvm -DXML_TESTING -I. -I"$expat/lib" "$expat"/lib/xml{parse,role,tok}.c \
    "$expat"/tests/{runtests,chardata,structdata,memcheck,minicheck}.c)
  "llvm-link-$LLVM" expat/*.bc -o expat.bc
}

# time_run NAME PROGRAM: adds the seconds of one run to PROGRAM.times.
time_run() {
  local start=$EPOCHREALTIME
  if [ "$1" = expat ]; then "./$2"; else workload "$1" "./$2"; fi >output 2>&1 || { cat output >&2; exit 1; }
  awk -v start="$start" -v end="$EPOCHREALTIME" 'BEGIN { print end - start }' >>"$2.times"
}

median() { sort -g "$1.times" | sed -n "$((ROUNDS / 2 + 1))p"; }

compile_expat
printf '| program | plain | checked | --calls-only |\n|---|--:|--:|--:|\n'
for name in expat lua sqlite bzip2 mawk; do
  module=$CORPUS/bc/$name-O0.bc
  [ "$name" != expat ] || module=expat.bc
  rm -rf ./*.times ./*.runs
  "$CLANG" "$module" -lm -o plain
  "$STEENS" instrument "$module" -o checked
  "$STEENS" instrument "$module" -o calls --calls-only
  for _ in $(seq "$ROUNDS"); do
    for program in plain checked calls; do time_run "$name" "$program"; done
  done
  "$STEENS" validate "$module" --runs checked.runs >output || { cat output >&2; exit 1; }
  awk -v name="$name" -v plain="$(median plain)" -v checked="$(median checked)" -v calls="$(median calls)" \
    'BEGIN { printf "| %s | %.3g s | %.1f× | %.2f× |\n", name, plain, checked / plain, calls / plain }'
done
