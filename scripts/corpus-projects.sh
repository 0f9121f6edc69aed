#!/usr/bin/env bash
# Fetches eight projects, and builds each with gcc through `capture`, into corpus/captures/NAME.
# Usage: corpus-projects.sh          builds those that are missing
#        corpus-projects.sh time     builds each anew, plainly and through `capture`, and prints the times
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
mkdir -p "$CORPUS/captures" "$CORPUS/build"

fetch_debian jq 1.6-2.1+deb12u2
fetch_debian libpng1.6 1.6.39-2+deb12u5
fetch_debian nginx 1.22.1-9+deb12u9
fetch_debian redis 5:7.0.15-1~deb12u7
fetch_debian dash 0.5.12-2
fetch_debian libuv1 1.44.2-1+deb12u1
fetch_debian lighttpd 1.4.69-1
fetch_debian lwip 2.1.3+dfsg1-2

# configure NAME: enters a fresh, configured copy of the sources, and sets `build` to the command that builds it.
configure() {
  cd "$CORPUS/build"
  rm -rf "$1"
  cp -a "$CORPUS/src/$1"*/ "$1"
  cd "$1"
  build=(make -j"$JOBS")
  case $1 in
    jq) autoreconf -fi && ./configure CC=gcc --disable-docs --disable-valgrind --disable-maintainer-mode ;;
    # One test that Debian adds does not link under CMake.
    libpng) cmake -B build -DCMAKE_C_COMPILER=gcc -DCMAKE_BUILD_TYPE=Release && build+=(-C build pngtest pngfix png_static) ;;
    nginx) ./configure --with-cc=gcc ;;
    redis) build+=(CC=gcc MALLOC=libc) ;;
    dash) ./configure CC=gcc ;;
    libuv) cmake -B build -DCMAKE_C_COMPILER=gcc -DCMAKE_BUILD_TYPE=Release && build+=(-C build uv uv_run_tests_a) ;;
    # With its modules linked in.
    lighttpd)
      cmake -B build -DCMAKE_C_COMPILER=gcc -DCMAKE_BUILD_TYPE=Release -DBUILD_STATIC=ON && build+=(-C build)
      grep -o 'libmod_[a-z0-9_]*' build/build/CMakeFiles/lighttpd.dir/link.txt | sed 's/lib\(.*\)/PLUGIN_INIT(\1)/' >src/plugin-static.h
      ;;
    lwip) build+=(CC=gcc -f "$ROOT/bench/drivers/lwip.mk") ;;
  esac
}

# seconds COMMAND...: how long it takes.
seconds() {
  local start=$EPOCHREALTIME
  "$@" >>"$log" 2>&1 || { tail -n 20 "$log" >&2; return 1; }
  awk -v start="$start" -v end="$EPOCHREALTIME" 'BEGIN { printf "%.1f", end - start }'
}

[ "${1:-}" != time ] || printf '| project | plain build | through capture | ratio |\n|---|--:|--:|--:|\n'
for name in jq libpng nginx redis dash libuv lighttpd lwip; do
  log=$CORPUS/build/$name.log folder=$CORPUS/captures/$name
  if [ "${1:-}" = time ]; then
    configure "$name" >"$log" 2>&1
    plain=$(seconds "${build[@]}")
  elif [ -d "$folder" ]; then
    continue
  fi
  say "capturing $name; its log is ${log#"$ROOT"/}"
  rm -rf "$folder" "$folder.new"
  configure "$name" >"$log" 2>&1
  captured=$(seconds "$STEENS" capture -o "$folder.new" -- "${build[@]}")
  mv "$folder.new" "$folder"
  [ "${1:-}" != time ] || awk -v a="$plain" -v b="$captured" -v name="$name" 'BEGIN { printf "| %s | %s s | %s s | %.2f× |\n", name, a, b, b / a }'
done
