#!/usr/bin/env bash
# Installs the system packages that the named jobs need and that are missing. Without apt, it says what to install.
# Usage: need.sh build|test|qemu|csmith|lint|python|ruff|maturin|corpus|large...
set -euo pipefail
LLVM=${LLVM:-19}
TOOLS=${TOOLS:-target/tools}
missing=()

# want PACKAGE PROOF: the package is there if the proof is: a program on the PATH, or a file below $SYSROOT.
want() {
  case $2 in
    /*) [ ! -e "${SYSROOT:-}$2" ] || return 0 ;;
    *) [ -z "$(type -P "$2")" ] || return 0 ;;
  esac
  [[ " ${missing[*]} " = *" $1 "* ]] || missing+=("$1")
}

llvm_headers() {
  local prefix=LLVM_SYS_${LLVM}1_PREFIX
  if [ -n "${!prefix:-}" ]; then echo "${!prefix}/include"; else "llvm-config-$LLVM" --includedir 2>/dev/null || true; fi
}

want_csmith() {
  want csmith csmith
  want libcsmith-dev /usr/include/csmith/csmith.h
}

# from_pip TOOL VERSION: for those that Debian 12 lacks. An earlier run must have installed pip.
from_pip() {
  [ ! -x "$TOOLS/$1/bin/$1" ] || return 0
  echo "Installing $1 into $TOOLS/$1" >&2
  pip3 install --quiet --target "$TOOLS/$1" "$1==$2"
}

for job in "$@"; do
  case $job in
    build)
      want g++ c++
      [ "$LLVM" != none ] || { want clang-19 clang-19 && continue; }
      want "clang-$LLVM" "clang-$LLVM"
      want "llvm-$LLVM" "opt-$LLVM"
      want "llvm-$LLVM-dev" "$(llvm_headers)/llvm/IR/Module.h"
      want zlib1g-dev /usr/include/zlib.h
      want libzstd-dev /usr/include/zstd.h
      ;;
    test)
      want clang-14 clang-14
      for major in 15 16 22; do want "clang-$major" "clang-$major"; done
      want python3 python3
      want graphviz dot
      want strace strace
      want bsdutils script
      want chromium chromium
      want libxml2-utils xmllint
      [ "$LLVM" != none ] || continue
      want "lld-$LLVM" "ld.lld-$LLVM"
      want_csmith
      want cmake cmake
      want ninja-build ninja
      want meson meson
      want ccache ccache
      want libtool-bin libtool
      want gcc-arm-none-eabi arm-none-eabi-gcc
      want libnewlib-arm-none-eabi /usr/lib/arm-none-eabi/newlib/libc.a
      ;;
    qemu) [ "$LLVM" = none ] || want qemu-system-arm qemu-system-arm ;;
    csmith) want_csmith ;;
    lint)
      want shellcheck shellcheck
      want mypy mypy
      want python3-pip pip3
      ;;
    python)
      want python3 python3
      want python3-pip pip3
      ;;
    ruff) from_pip ruff 0.14.0 ;;
    maturin) from_pip maturin 1.16.0 ;;
    corpus)
      want clang-14 clang-14
      want llvm-14 opt-14
      want dpkg-dev dpkg-source
      want python3 python3
      want cmake cmake
      for tool in autoconf automake flex bison; do want "$tool" "$tool"; done
      want libtool libtoolize
      want libonig-dev /usr/include/oniguruma.h
      want libpcre2-dev /usr/include/pcre2.h
      want check /usr/include/check.h
      want pkgconf pkg-config
      want iproute2 ip
      want zlib1g-dev /usr/include/zlib.h
      ;;
    large)
      want "lld-$LLVM" "ld.lld-$LLVM"
      want linux-source-6.1 /usr/src/linux-source-6.1.tar.xz
      want libelf-dev /usr/include/gelf.h
      want libssl-dev /usr/include/openssl/bio.h
      for tool in flex bison bc perl; do want "$tool" "$tool"; done
      ;;
    *) echo "unknown job: $job" >&2; exit 2 ;;
  esac
done

[ ${#missing[@]} -gt 0 ] || exit 0
if ! command -v apt-get >/dev/null; then
  echo "Please install these, or your system's packages for them: ${missing[*]}" >&2
  echo "If LLVM $LLVM has no llvm-config-$LLVM on the PATH, set LLVM_SYS_${LLVM}1_PREFIX to where it is installed." >&2
  exit 1
fi
echo "Installing the missing system packages: ${missing[*]}" >&2
root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" = 0 ] || root=(sudo "${root[@]}")
"${root[@]}" apt-get update -qq || true # one unreachable source need not stop the install
"${root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
