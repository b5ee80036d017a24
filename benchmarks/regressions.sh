#!/usr/bin/env bash
# Compare a branch with main, and fail if any benchmark got worse by half or more.
# Usage: benchmarks/regressions.sh [BRANCH] [options of asv continuous]
set -euo pipefail
cd "$(dirname "$0")/.."
[ -e ~/.asv-machine.json ] || asv machine --yes
asv continuous --factor 1.5 --show-stderr "${@:2}" main "${1:-HEAD}"
