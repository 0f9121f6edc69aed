#!/usr/bin/env bash
# Copies the source of bzip2 1.0.8 into a new folder, for the walk-through in docs/walkthrough.md.
set -euo pipefail
# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
folder=${1:?usage: fetch-bzip2.sh FOLDER}
(cd "$ROOT" && fetch_crate bzip2-sys 0.1.13)
mkdir "$folder"
cp -r "$CORPUS/src/bzip2-sys/bzip2-1.0.8/." "$folder"
