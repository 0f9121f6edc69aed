#!/usr/bin/env bash
# Fetches the benchmark programs and compiles each to one module in corpus/bc:
#   NAME-O0.bc, NAME-O2.bc, NAME-g.bc (-O0 -g), NAME-ssa.bc (-O0, then mem2reg),
#   NAME-tags.bc (the same, with the tags of type-based alias analysis).
# sqlite3, zstd and libz are libraries; sqlite, lua and zlib are linked with the drivers in bench/drivers.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
SRC=$CORPUS/src BC=$CORPUS/bc
mkdir -p "$BC"

fetch_crate libsqlite3-sys 0.30.1
fetch_crate lua-src 547.0.0
fetch_crate bzip2-sys 0.1.13
fetch_crate zstd-sys 2.0.13
fetch_crate libz-sys 1.1.20
fetch_debian byacc 1:2.0.20221106-1
fetch_debian ed 1.19-1
fetch_debian mawk 1.3.4.20200120-3.1

# configured NAME TARGET...: runs the package's configure script, and makes its generated sources.
configured() {
  local dir=$SRC/$1
  shift
  [ -f "$dir/.configured" ] || (cd "$dir" && ./configure CC="$CLANG" >/dev/null && make -s "$@" >/dev/null 2>&1 && touch .configured)
}

# compile OUTPUT CLANG FLAGS SOURCE...
compile() {
  local out=$1 clang=$2 flags=$3 work
  shift 3
  [ -f "$out" ] && return
  say "compiling ${out#"$ROOT"/}"
  work=$(mktemp -d)
  # shellcheck disable=SC2086 # the flags are a list of words
  (cd "$work" && printf '%s\0' "$@" | xargs -0 -n1 -P"$JOBS" "$clang" -w -c -emit-llvm $flags)
  "llvm-link-${clang##*-}" "$work"/*.bc -o "$work/all"
  mv "$work/all" "$out"
  rm -rf "$work"
}

# program NAME FLAGS SOURCE...
program() {
  local name=$1 flags=$2 plain='-O0 -Xclang -disable-O0-optnone'
  shift 2
  compile "$BC/$name-O0.bc" "$CLANG" "$plain $flags" "$@"
  compile "$BC/$name-g.bc" "$CLANG" "$plain -g $flags" "$@"
  compile "$BC/$name-O2.bc" "$CLANG" "-O2 $flags" "$@"
  compile "$BC/$name-clang14.bc" clang-14 "$plain $flags" "$@"
  [ -f "$BC/$name-ssa.bc" ] || "opt-$LLVM" -passes=mem2reg "$BC/$name-O0.bc" -o "$BC/$name-ssa.bc"
  compile "$BC/$name-O1.bc" "$CLANG" "-O1 -Xclang -disable-llvm-passes $flags" "$@"
  [ -f "$BC/$name-tags.bc" ] || "opt-$LLVM" -passes=mem2reg "$BC/$name-O1.bc" -o "$BC/$name-tags.bc"
  printf '%s\n' "$flags" "$@" >"$BC/$name.sources"
}

sqlite=$SRC/libsqlite3-sys/sqlite3 lua=$SRC/lua-src/lua-5.4.7 zstd=$SRC/zstd-sys/zstd/lib
program sqlite3 "" "$sqlite/sqlite3.c"
program sqlite "-I$sqlite -DSQLITE_OMIT_LOAD_EXTENSION" "$sqlite/sqlite3.c" "$ROOT/bench/drivers/sqlite_main.c"
program lua "-I$lua -DLUA_USE_POSIX" "$lua"/*.c "$ROOT/bench/drivers/lua_main.c"
program zstd "-DZSTD_DISABLE_ASM" "$zstd"/{common,compress,decompress}/*.c
program bzip2 "-D_FILE_OFFSET_BITS=64" "$SRC"/bzip2-sys/bzip2-1.0.8/{blocksort,bzip2,bzlib,compress,crctable,decompress,huffman,randtable}.c
zlib=$SRC/libz-sys/src/zlib
program zlib "-I$zlib -DZ_HAVE_UNISTD_H" "$zlib"/{adler32,compress,crc32,deflate,inffast,inflate,inftrees,trees,uncompr,zutil}.c "$ROOT/bench/drivers/zlib_main.c"
program libz "-I$zlib -DZ_HAVE_UNISTD_H" "$zlib"/*.c
configured byacc
program byacc "-DHAVE_CONFIG_H -D_DEFAULT_SOURCE -D_XOPEN_SOURCE=500 -DYYPATCH=20221106 -I$SRC/byacc" \
  "$SRC"/byacc/{closure,error,graph,lalr,lr0,main,mkpar,mstring,output,reader,yaccpar,symtab,verbose,warshall}.c
program ed '-DPROGVERSION="1.19"' "$SRC"/ed/*.c
configured mawk
program mawk "-DHAVE_CONFIG_H -D_DEFAULT_SOURCE -D_XOPEN_SOURCE=500 -I$SRC/mawk" \
  "$SRC"/mawk/{parse,scan,memory,main,hash,execute,code,da,error,init,bi_vars,cast,print,bi_funct,kw,jmp,array,field,split,re_cmpl,regexp,zmalloc,fin,files,scancode,matherr,fcall,version}.c
