#!/usr/bin/env bash
# Builds lwIP as a firmware through `capture`, runs it in QEMU with a painted stack, and holds the depth against the bound.
# It fails if a bound is too low, or more than twice the depth. The captures stay in corpus/captures/firmware-LEVEL.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
fetch_debian lwip 2.1.3+dfsg1-2

printf '| build | measured | bound | ratio |\n|---|--:|--:|--:|\n'
for level in -O0 -O2 -Os; do
  work=$CORPUS/build/firmware$level folder=$CORPUS/captures/firmware$level
  rm -rf "$work" "$folder"
  mkdir -p "$work"
  cd "$work"
  "$STEENS" capture -o "$folder" -- make -j"$JOBS" -f "$ROOT/bench/firmware/Makefile" LWIPDIR="$CORPUS/src/lwip/src" LEVEL="$level" >log 2>&1
  measured=$(timeout 60 qemu-system-arm -M mps2-an385 -display none -serial null -monitor none -semihosting -kernel lwip.elf 2>&1 | cut -d' ' -f1)
  bound=$("$STEENS" stack "$folder" --root Reset_Handler --limit $((2 * measured)) --models "$ROOT/bench/firmware/lwip.models" \
    --analysis andersen --assume typed-calls,typed-memory | tee report | sed -n 's/.*: at most \([0-9]*\) bytes.*/\1/p') || { cat report >&2; exit 1; }
  awk -v level="$level" -v a="$measured" -v b="$bound" 'BEGIN { printf "| lwIP %s | %d | %d | %.2f |\n", level, a, b, b / a; exit a > b }'
done
