#!/usr/bin/env bash
# Optimises real programs and Csmith's with our answers, by both routes, and requires that each behaves as without.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
export PLUGIN=${PLUGIN:-$ROOT/target/release/libsteens_plugin.so}
PROGRAMS=${PROGRAMS:-500}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# optimise ROUTE OUTPUT CLANG-ARGUMENT...: one source file to bitcode at -O2.
optimise() {
  local route=$1 out=$2 compile=("$CLANG" -w -O2 -c -emit-llvm "${@:3}")
  case $route in
    clang) "${compile[@]}" -o "$out" ;;
    scopes) "${compile[@]}" -fpass-plugin="$PLUGIN" -o "$out" ;;
    opt) "${compile[@]}" -Xclang -disable-llvm-passes -o - | "opt-$LLVM" -passes='function(sroa),default<O2>' -o "$out" ;;
    steens-aa)
      "${compile[@]}" -Xclang -disable-llvm-passes -o - |
        "opt-$LLVM" -load-pass-plugin="$PLUGIN" -steens-add-scopes=false \
          -aa-pipeline=basic-aa,scoped-noalias-aa,tbaa,globals-aa,steens-aa \
          -passes='function(sroa),require<steens-aa>,default<O2>' -o "$out"
      ;;
  esac
}

# link PROGRAM BITCODE...: generates code without optimising again.
link() { "$CLANG" -w -O1 -Xclang -disable-llvm-passes -o "$@" -lm; }

echo "| program | route | loads | stores |"
echo "|---|---|--:|--:|"
for name in lua sqlite bzip2; do
  mapfile -t sources <"$CORPUS/bc/$name.sources"
  read -ra flags <<<"${sources[0]}"
  for route in clang scopes opt steens-aa; do
    mkdir "$name-$route"
    for source in "${sources[@]:1}"; do optimise "$route" "$name-$route/$(basename "$source").bc" "${flags[@]}" "$source"; done
    link "$name-$route/$name" "$name-$route"/*.bc
    (cd "$name-$route" && workload "$name" "./$name" >output)
    cmp "$name-clang/output" "$name-$route/output"
    "llvm-link-$LLVM" -S "$name-$route"/*.bc |
      awk -v row="$name | $route" '/ = load / { loads++ } /^  store / { stores++ } END { print "|", row, "|", loads, "|", stores, "|" }'
  done
done

# same_output PROGRAM.c: a Csmith program prints the checksum that it printed unoptimised. It is whole, so the world is
# closed; and the analysis goes by its seed, so that each gets its share.
same_output() {
  local seed route analyses=(steensgaard refined andersen flow)
  seed=$(basename "$1" .c)
  for route in scopes steens-aa; do
    if ! { STEENS_WORLD=auto STEENS_ANALYSIS=${analyses[seed % 4]} optimise "$route" "$seed.bc" -I/usr/include/csmith "$1" &&
      link "$seed" "$seed.bc" && timeout 20 "./$seed" | cmp - "${1%.c}.out"; }; then
      echo "$1 differs by the route $route"
      return 255
    fi
  done
  rm "$seed" "$seed.bc"
}

[ "$PROGRAMS" -gt 0 ] || exit 0
csmith_programs "$PROGRAMS"
export -f optimise link same_output
# shellcheck disable=SC2016 # the inner shell expands it
xargs -n1 -P"$JOBS" bash -o pipefail -c 'same_output "$0"' <"$CORPUS/csmith/$PROGRAMS.list"
echo "$PROGRAMS Csmith programs behave the same by both routes."
