# shellcheck shell=bash
# Shared by the other scripts: paths, and fetching of pinned third-party sources.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CORPUS=${CORPUS:-$ROOT/corpus}
LLVM=${LLVM:-19}
CLANG=${CLANG:-clang-$LLVM}
STEENS=${STEENS:-$ROOT/target/release/steens-llvm}
JOBS=${JOBS:-$(getconf _NPROCESSORS_ONLN)}
export ROOT CORPUS LLVM CLANG STEENS JOBS

say() { printf '%s\n' "$*" >&2; }

# fetch_crate NAME VERSION: leaves the crate's files in $CORPUS/src/NAME.
fetch_crate() {
  local name=$1 version=$2 work
  [ -d "$CORPUS/src/$name" ] && return
  say "fetching the crate $name $version"
  work=$(mktemp -d)
  mkdir -p "$work/src" "$CORPUS/src"
  : >"$work/src/lib.rs"
  printf '[package]\nname = "fetch"\nversion = "0.0.0"\nedition = "2021"\n[dependencies]\n%s = { version = "=%s", default-features = false }\n' \
    "$name" "$version" >"$work/Cargo.toml"
  (cd "$work" && cargo vendor --quiet --respect-source-config vendor >/dev/null)
  # In two steps, so that a run beside this one sees all of it or nothing.
  mv "$work/vendor/$name" "$CORPUS/src/$name.$$"
  mv -T "$CORPUS/src/$name.$$" "$CORPUS/src/$name" 2>/dev/null || rm -rf "$CORPUS/src/$name.$$"
  rm -rf "$work"
}

# Runs apt-get against a private list that asks this system's Debian mirror for sources.
apt_sources() {
  local state=$CORPUS/apt
  local options=(-qq -o "Dir::Etc::SourceList=$state/sources.list" -o "Dir::Etc::SourceParts=$state/none"
    -o "Dir::State::Lists=$state/lists" -o "Dir::Cache=$state/cache" -o APT::Sandbox::User="$(id -un)")
  if [ ! -f "$state/ready" ]; then
    mkdir -p "$state/lists/partial" "$state/cache" "$state/none"
    # shellcheck disable=SC2016 # apt expands these, not the shell
    apt-get indextargets --format 'deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $(REPO_URI) $(RELEASE) main' \
      'Label: Debian' 'Codename: bookworm' | sort -u >"$state/sources.list"
    [ -s "$state/sources.list" ] || { say "this needs Debian 12's package lists: run apt-get update"; return 1; }
    apt-get "${options[@]}" update
    touch "$state/ready"
  fi
  apt-get "${options[@]}" "$@"
}

# fetch_debian NAME VERSION: leaves the unpacked source package in $CORPUS/src/NAME.
fetch_debian() {
  local name=$1 version=$2 work
  [ -d "$CORPUS/src/$name" ] && return
  say "fetching the source package $name $version"
  work=$(mktemp -d)
  mkdir -p "$CORPUS/src"
  (cd "$work" && apt_sources source "$name=$version" >/dev/null)
  mv "$work/$name"-*/ "$CORPUS/src/$name"
  rm -rf "$work"
}

# csmith_programs COUNT: leaves, in $CORPUS/csmith/COUNT.list, the first COUNT seeds' programs that end within a second.
csmith_programs() {
  local folder=$CORPUS/csmith next=1 found=0
  [ -f "$folder/$1.list" ] && return
  say "generating $1 Csmith programs"
  mkdir -p "$folder"
  while [ "$found" -lt "$1" ]; do
    # shellcheck disable=SC2016 # the inner shell expands these
    seq "$next" $((next + 49)) | (cd "$folder" && xargs -n1 -P"$JOBS" sh -c '
      [ -f "$0.c" ] || [ -f "$0.endless" ] && exit
      csmith --seed "$0" --max-funcs 5 -o "$0.new.c" && "$CLANG" -w -I/usr/include/csmith "$0.new.c" -o "$0.run" || exit 255
      if timeout 1 "./$0.run" >"$0.out"; then mv "$0.new.c" "$0.c"; else mv "$0.new.c" "$0.endless"; fi
      rm "$0.run"')
    next=$((next + 50))
    found=$(find "$folder" -name '*.c' | wc -l)
  done
  find "$folder" -name '*.c' | sort -V | sed -n "1,$1p" >"$folder/$1.list"
}

# workload NAME COMMAND...: puts a program of the corpus to real work. COMMAND stands for the program, and runs in
# the working folder.
workload() {
  local name=$1 work=$ROOT/bench/workloads text=$CORPUS/src/lua-src/lua-5.4.7/lparser.c
  shift
  case $name in
    lua) "$@" "$work/script.lua" ;;
    sqlite) rm -f test.db && "$@" test.db <"$work/script.sql" ;;
    bzip2) "$@" -c <"$text" >packed.bz2 && "$@" -dc packed.bz2 | cmp - "$text" && cksum <packed.bz2 ;;
    zlib) "$@" <"$text" ;;
    byacc) "$@" -d -v -g "$CORPUS/src/mawk/parse.y" && cksum y.tab.c ;;
    ed) cp "$text" text.c && "$@" -s text.c <"$work/script.ed" ;;
    mawk) "$@" -f "$work/script.awk" "$text" ;;
    jq) "$@" -n -R -f "$work/script.jq" "$text" ;;
    pngtest) "$@" -m "$CORPUS/src/libpng1.6/pngtest.png" "$CORPUS"/src/libpng1.6/contrib/pngsuite/basn*.png ;;
    nginx)
      mkdir -p html logs && cp "$text" html/text.c && chmod -R a+rX .
      sed "s|@HERE@|$PWD|g" "$work/nginx.conf" >nginx.conf
      serve web.socket nginx_clients "$@" -p "$PWD" -c nginx.conf
      ;;
    dash) "$@" "$work/script.sh" ;;
    redis-server) rm -rf appendonlydir dump.rdb && serve redis.socket redis_clients "$@" --port 0 --unixsocket redis.socket --appendonly yes ;;
  esac
}

# serve SOCKET CLIENTS COMMAND...: runs a server and, once it listens on its socket file, the clients, which stop it.
serve() {
  local socket=$1 clients=$2 server
  shift 2
  rm -f "$socket"
  "$@" &
  server=$!
  while [ ! -S "$socket" ]; do
    kill -0 "$server" && sleep 0.2 || return 1
  done
  "$clients" "$socket" && wait "$server"
}

nginx_clients() {
  local status=0
  python3 "$ROOT/bench/workloads/web_client.py" "$1" || status=$?
  kill -QUIT "$(cat logs/nginx.pid)"
  return $status
}

redis_clients() {
  local tools=$CORPUS/build/redis/src
  "$tools/redis-benchmark" -s "$1" -n 300 -r 100 -c 4 -q || true
  "$tools/redis-cli" -s "$1" <"$ROOT/bench/workloads/script.redis"
}
