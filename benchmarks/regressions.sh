#!/usr/bin/env bash
# Compare a branch with main, and fail if any benchmark became twice as bad.
# Times on a shared machine vary by nearly that much; on a quiet one, add --factor 1.2.
# Usage: benchmarks/regressions.sh [BRANCH] [options of asv continuous]
set -euo pipefail
cd "$(dirname "$0")/.."
# Some commits before the first release start workers that listen on every network interface.
git merge-base --is-ancestor 919a290 "${1:-HEAD}" ||
    { echo "${1:-HEAD} does not descend from release 919a290" >&2; exit 2; }
[ -e ~/.asv-machine.json ] || asv machine --yes
asv continuous --factor 2 --show-stderr "${@:2}" main "${1:-HEAD}"
