#!/usr/bin/env bash
# Runs the test suites of four captured projects on the programs that `instrument` builds, and judges the runs under
# both promises. The suites see a network with nothing but loopback. Any violation fails it.
# Usage: project-suites.sh [lighttpd|libuv|dash|lwip]...
# shellcheck disable=SC2317 # the suites are called by name
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
if [ -z "${STEENS_ON_LOOPBACK:-}" ]; then
  # shellcheck disable=SC2016 # the inner shell expands these
  STEENS_ON_LOOPBACK=1 exec unshare --map-root-user --net sh -c 'ip link set lo up && exec "$@"' sh "$0" "$@"
fi
TYPED=(--world closed --analysis andersen --assume 'typed-calls,typed-memory')
# libuv's tests that ask a name server, or send to another host.
OUTSIDE='getaddrinfo|getnameinfo|multicast|connect_timeout|close_while_connecting|udp_connect|send_hang_loop|udp_options'
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Each takes the checked program, and prints how many tests passed.
suite_lighttpd() {
  local sources=$CORPUS/build/lighttpd
  mkdir tests && cd tests
  export srcdir=$sources/tests top_builddir=$work/lighttpd LIGHTTPD_EXE_PATH=$1
  cp "$sources"/build/tests/{f,s}cgi-responder .
  sh "$srcdir/prepare.sh" >/dev/null
  for test in "$srcdir"/*.t; do perl "$test" || true; done | grep -c '^ok'
}

suite_libuv() {
  cp -r "$CORPUS/src/libuv1/test" .
  # Here we are root only in name.
  export UV_RUN_AS_ROOT=1
  "$1" --list | awk '/^[a-z]/ { print $1 }' | grep -Ev "$OUTSIDE" |
    while read -r test; do timeout 20 "$1" "$test" </dev/null || true; done | grep -c '^ok'
}

# dash comes with no tests, so it runs a script of ours, and its own `configure`.
suite_dash() {
  { workload dash "$1" && CONFIG_SHELL=$1 "$1" "$CORPUS/src/dash/configure" >/dev/null && echo ok; } | grep -c '^ok'
}

suite_lwip() { CK_DEFAULT_TIMEOUT=60 "$1" | awk '/Checks:/ { print $3 - $5 - $7 }'; }

declare -A programs=([lighttpd]=lighttpd [libuv]=uv_run_tests_a [dash]=dash [lwip]=lwip_unittests)
[ $# -gt 0 ] || set -- lighttpd libuv dash lwip
status=0
printf '| project | tests passed | runs | accesses checked | indirect calls | targets from input | violations |\n|---|--:|--:|--:|--:|--:|--:|\n'
for name in "$@"; do
  input=("$CORPUS/captures/$name" --program "${programs[$name]}" "${TYPED[@]}")
  mkdir "$work/$name" && cd "$work/$name"
  "$STEENS" instrument "${input[@]}" -o checked 2>log || { cat log >&2; exit 1; }
  passed=$("suite_$name" "$PWD/checked" 2>log) || { say "no test of $name passed"; tail log >&2; exit 1; }
  "$STEENS" validate "${input[@]}" --runs checked.runs --format json >result || [ $? = 1 ]
  # libuv sends pointers through a pipe, which no analysis here follows. Those calls are counted by themselves.
  python3 -c 'import json, sys; result = json.load(open("result"))
broken = sum(bool(each.get("assumption")) for each in result["violation_list"])
counts = [result["runs"], result["accesses_checked"], result["calls_checked"], result["violations"] - broken, broken]
print("|", " | ".join(sys.argv[1:] + [f"{count:,}" for count in counts]), "|")
sys.exit(broken > 0)' "$name" "$passed" || {
    status=1
    "$STEENS" validate "${input[@]}" --runs checked.runs >&2 || true
  }
done
exit $status
