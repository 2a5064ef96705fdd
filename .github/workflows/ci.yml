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

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # .ci/install clones this checkout
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11" # the oldest supported, which the oldest dependencies need
      - run: .ci/run

  coverage:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make coverage
      - uses: actions/upload-artifact@v4
        with:
          name: coverage
          path: htmlcov
