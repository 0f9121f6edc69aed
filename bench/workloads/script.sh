# shellcheck shell=dash
# Goes through the shell's syntax and each of its built-in commands, and prints "ok" for each part that works.
is() { if [ "$1" = "$2" ]; then echo ok; else echo "not ok: $1"; fi; }

path=/usr/local/lib/libx.so.1
is "${path##*/} ${path%%.*} ${#path} ${unset_name:-none}" "libx.so.1 /usr/local/lib/libx 24 none"
is $(((3 + 4) * 6 % 5 << 2)) 8
factorial() { if [ "$1" -le 1 ]; then echo 1; else echo $(($1 * $(factorial $(($1 - 1))))); fi; }
is "$(factorial 6)" 720
for word in a b c; do case $word in a) continue ;; [b-c]) all=${all:-}$word ;; esac; done
is "$all" bc
while read -r first rest; do line=$rest$first; done <<END
one $all
END
is "$line" bcone
set -- -a -b value
while getopts ab: option; do seen=${seen:-}$option${OPTARG:-}; done
is "$seen" abvalue
shift 2 && is "$*" value
alias greet='echo hello'
is "$(eval greet)" hello
unalias greet
trap 'caught=yes' USR1
kill -USR1 $$
is "${caught:-}" yes
sleep 0 &
wait $! && jobs && echo ok
mkdir folder && cd folder && : >a.c && : >b.c && is "$(echo ./*.c)" "./a.c ./b.c" && cd .. && pwd >/dev/null
echo 'sourced=1' >file
# shellcheck disable=SC1091
. ./file && is "${sourced:-}" 1
scoped() { local sourced=2 && return "$sourced"; }
scoped || is "$?$sourced" 21
export SHARED=1 && readonly FIXED=2 && unset SHARED && is "$(printf '%s-%03d' "${SHARED:-}" "$FIXED")" -002
{ times && umask && ulimit -n && type cd && command -v ls && hash && true && ! false; } >/dev/null && echo ok
