#!/usr/bin/env bash
# Benchmark a range of commits, skipping those already done, and build the site in .asv/html.
# Usage: benchmarks/dashboard.sh main~5..main [options of asv run]
set -euo pipefail
cd "$(dirname "$0")/.."
range=${1:?give a range of commits, such as main~5..main}
[ -e ~/.asv-machine.json ] || asv machine --yes
asv run --skip-existing-successful --show-stderr "${@:2}" "$range"
asv publish
