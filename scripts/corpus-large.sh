#!/usr/bin/env bash
# Builds the large benchmark programs as ThinLTO objects, and lists them in corpus/large/NAME.list.
# Usage: corpus-large.sh openssl|tinyconfig|defconfig...
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
LARGE=$CORPUS/large
mkdir -p "$LARGE"

# Keeps the bitcode among the files named on stdin.
only_bitcode() {
  while read -r file; do
    if [ "$(head -c 2 "$file" | tr -d '\0')" = BC ]; then echo "$file"; fi
  done
}

build_openssl() {
  fetch_crate openssl-src 300.5.4
  mkdir -p "$LARGE/openssl"
  cd "$LARGE/openssl"
  perl "$CORPUS/src/openssl-src/openssl/Configure" linux-x86_64 no-asm no-shared no-module no-tests no-apps no-docs \
    CC="$CLANG" AR="llvm-ar-$LLVM" RANLIB="llvm-ranlib-$LLVM" CFLAGS='-O2 -flto=thin' >configure.log
  make -j"$JOBS" build_libs >build.log 2>&1
  find "$PWD" -name '*.o' | sort | only_bitcode >"$LARGE/openssl.list"
}

build_linux() {
  local config=$1 source=$CORPUS/src/linux-source-6.1 out=$LARGE/$1
  [ -d "$source" ] || { mkdir -p "$CORPUS/src" && tar -C "$CORPUS/src" -xf /usr/src/linux-source-6.1.tar.xz; }
  local make=(make -s -C "$source" O="$out" ARCH=x86_64 LLVM="-$LLVM")
  "${make[@]}" "$config" >/dev/null
  "$source/scripts/config" --file "$out/.config" -e 64BIT -d LTO_NONE -e LTO_CLANG_THIN -d WERROR
  "${make[@]}" olddefconfig
  # "." compiles and archives all of the kernel, and stops before the slow link.
  "${make[@]}" -j"$JOBS" . >"$out/build.log" 2>&1
  cd "$out"
  printf '%s\n' built-in.a lib/lib.a arch/x86/lib/lib.a | xargs -n1 "llvm-ar-$LLVM" t | xargs realpath | only_bitcode >"$LARGE/$config.list"
}

for name in "$@"; do
  [ -s "$LARGE/$name.list" ] && continue
  say "building $name"
  case $name in
    openssl) (build_openssl) ;;
    tinyconfig | defconfig) (build_linux "$name") ;;
    *) say "unknown program: $name"; exit 2 ;;
  esac
done
