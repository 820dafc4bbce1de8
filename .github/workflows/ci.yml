name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  suite:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # As root, since it installs system packages and makes network namespaces.
      - run: sudo env "PATH=$PATH" .ci/run

  systems:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, macos-15, windows-2025]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes libegl1 libgl1-mesa-dri
      - name: Try the wheel
        run: |
          python -m pip install build
          python -m build
          PYTHON=python .ci/wheel dist/*.whl
      - name: Test the physics, the cache and the files
        run: |
          python -m pip install --only-binary :all: --editable . hypothesis psutil pytest
          python -m pytest tests/vehicle tests/support/test_{cache,cache_limit,files,jit,systems}.py
