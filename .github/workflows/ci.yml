name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # asv looks for a local main, which a pull request's checkout lacks.
      - run: git show-ref --quiet refs/heads/main || git branch main origin/main
      - run: bash .ci/run

  newest-python:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.x"
          check-latest: true
      - run: bash .ci/quick newest python3

  other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      # Fixtures are compared byte for byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install -e . hypothesis pytest pytest-xdist
      - name: A study with real workers, grown and read
        run: |
          fpfbench run yang2013-linear --quick --trials 8 --workers 2 --out "$RUNNER_TEMP/study.zarr"
          fpfbench run yang2013-linear --quick --trials 16 --workers 2 --out "$RUNNER_TEMP/study.zarr"
          fpfbench status "$RUNNER_TEMP/study.zarr"
      - run: pytest -q tests/runner/test_platforms.py tests/store/test_lock.py
      - run: pytest -q -m "not slow"
