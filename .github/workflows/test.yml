# Runs the README's two commands on each system.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      - name: Install, and pack the sample
        if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install -q -e . && .venv/bin/semgz pack fixtures/sample.csv -o sample.csv.semgz --force
      - name: Run the tests
        if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install -q -e ".[test]" && .venv/bin/pytest -n 2

      - name: Install, and pack the sample (Windows)
        if: runner.os == 'Windows'
        shell: cmd
        run: py -m venv .venv && .venv\Scripts\pip install -q -e . && .venv\Scripts\semgz pack fixtures\sample.csv -o sample.csv.semgz --force
      - name: Run the tests (Windows)
        if: runner.os == 'Windows'
        shell: cmd
        run: py -m venv .venv && .venv\Scripts\pip install -q -e ".[test]" && .venv\Scripts\pytest -n 2
    env:
      PY_PYTHON: "3.11" # What Windows' `py` starts.
