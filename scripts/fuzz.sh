#!/usr/bin/env bash
# Fuzzes the decoder, and all that follows it, starting from the C tests as several clangs compile them.
# Usage: fuzz.sh [SECONDS]
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
work=$CORPUS/fuzz
mkdir -p "$work/seeds" "$work/found" "$work/faults"
[ -n "$(type -P cargo-fuzz)" ] || { say "installing cargo-fuzz"; cargo install --locked cargo-fuzz; }

if [ -z "$(ls "$work/seeds")" ]; then
  compilers=("clang-15 -g" "clang-16 -O2 -g" "clang-19 -g -fno-discard-value-names" "clang-19 -O2" "clang-22 -g" "clang-22 -O2 -g")
  at=0
  for file in "$ROOT"/c_tests/*/*.c; do
    ${compilers[at++ % ${#compilers[@]}]} -w -c -emit-llvm "$file" -o "$work/seeds/$at.bc"
  done
  for file in "$ROOT"/c_tests/ir/*.ll "$ROOT"/tests/fixtures/*.ll; do
    llvm-as-19 "$file" -o "$work/seeds/$((++at)).bc"
  done
  for flags in "-g" "-O2 -g" "-g --target=x86_64-pc-windows-msvc"; do
    # shellcheck disable=SC2086 # the flags are a list of words
    clang-22 -w $flags -c -emit-llvm "$ROOT/tests/fixtures/classes.cpp" -o "$work/seeds/$((++at)).bc"
  done
fi

# The decoder is safe Rust, so no sanitizer is needed; overflows and broken invariants panic.
cd "$ROOT"
cargo fuzz run --sanitizer none --debug-assertions --release --target-dir target/fuzz bitcode "$work/found" "$work/seeds" -- \
  -max_total_time="${1:-3600}" -max_len=32768 -timeout=10 -rss_limit_mb=1024 -artifact_prefix="$work/faults/" "${@:2}"
