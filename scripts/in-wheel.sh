#!/usr/bin/env bash
# Installs a wheel into a fresh virtual environment outside the checkout, and runs Python there.
# Usage: in-wheel.sh WHEEL [REQUIREMENT...] -- ARGUMENT...
set -euo pipefail
packages=()
while [ "$1" != -- ]; do
  packages+=("$1")
  shift
done
shift
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python3 -m venv --without-pip "$work/venv"
pip3 --python "$work/venv/bin/python" install --quiet --no-compile --disable-pip-version-check --root-user-action ignore "${packages[@]}"
cd "$work"
PATH=$work/venv/bin:$PATH PYTHONDONTWRITEBYTECODE=1 python "$@"
