# This workflow has not been run yet. .ci/run is what every change passes, on Linux.
name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  systems:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.qt }}${{ matrix.floors && ', lowest versions' || '' }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, python: "3.12", qt: PyQt6 }
          - { os: macos-latest, python: "3.12", qt: PyQt6 }
          - { os: ubuntu-latest, python: "3.13", qt: PySide6 }
          - { os: ubuntu-latest, python: "3.11", qt: PyQt6, floors: true }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: A display with OpenGL
        uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - name: Hold each dependency at its floor
        if: matrix.floors
        run: |
          python .ci/floors.py > "$RUNNER_TEMP/floors.txt"
          echo "PIP_CONSTRAINT=$RUNNER_TEMP/floors.txt" >> "$GITHUB_ENV"
      - name: Torch without CUDA
        if: runner.os == 'Linux'
        run: python -m pip install --no-deps torch --index-url https://download.pytorch.org/whl/cpu
      - run: python -m pip install ".[test]" ${{ matrix.qt }}
      - run: python -I .ci/check_install.py
      - run: python -m pytest --numprocesses 2 --dist loadfile
