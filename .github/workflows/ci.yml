name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  checks:
    name: .ci/run
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # it installs from the checkout's git URL
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: .ci/constraints.txt
      - uses: actions/cache@v5
        with:
          path: ~/.cache/causal-aim
          key: data-${{ hashFiles('causal_aim/harness/datasets/checksums.txt') }}
      - name: Fetch the benchmarks' files
        run: |
          make .venv/installed-dev
          folder=$(.venv/bin/python scripts/fetch_data.py)
          echo "CAUSAL_AIM_DATA=$folder" >> "$GITHUB_ENV"
      - run: .ci/run
      - uses: actions/upload-artifact@v7
        with:
          name: site
          path: site

  tests:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.versions }} versions
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12", "3.13"]
        versions: [newest]
        include:
          - {os: macos-15-intel, python: "3.12", versions: newest}  # no JAX, and so no mbi
          - {os: ubuntu-latest, python: "3.11", versions: lowest}
    env:
      OMP_NUM_THREADS: 1
      OPENBLAS_NUM_THREADS: 1
      PYTHONUTF8: 1  # for the tests' own files; tests/test_portability.py runs the commands without it
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: pyproject.toml
      - name: Hold the dependencies to their lowest versions
        if: matrix.versions == 'lowest'
        run: |
          python scripts/lowest.py > "$RUNNER_TEMP/lowest.txt"
          echo "PIP_CONSTRAINT=$RUNNER_TEMP/lowest.txt" >> "$GITHUB_ENV"
      - run: python -m pip install --editable '.[dev]'
      - run: python -m pytest -q -n auto --dist worksteal -m "not slow"
