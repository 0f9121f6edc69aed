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
  mv "$work/vendor/$name" "$CORPUS/src/$name"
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
