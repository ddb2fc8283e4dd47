name: CI

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:

permissions:
  contents: read

jobs:
  # Debian 12's compiler sets the oldest glibc and libstdc++ that the prebuilds load on: see docs/install.md.
  package:
    runs-on: ubuntu-24.04
    container:
      image: node:20-bookworm
      # Tests kill processes, and something has to reap their children.
      options: --init
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
        with:
          # Tests build the first release from the history.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: apt-get update && apt-get install -y g++-aarch64-linux-gnu qemu-user mmdebstrap musl llvm wine wine64
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: |
          micromamba create --yes --prefix /opt/tools --override-channels --channel conda-forge zig=0.15 actionlint
          echo /opt/tools/bin >> "$GITHUB_PATH"
      - run: actionlint
      - run: bash .ci/run
      - run: npm run test:conformance
      - run: npm run test:portable
      - run: npm run test:windows
      # This makes all the prebuilds, and looks into each.
      - run: npm run test:package
      - run: npm pack
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: everheap-*.tgz
          if-no-files-found: error

  # Each system builds the addon with its own compiler, and runs the whole suite.
  source:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, windows-2025]
        node: [20, 24]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - run: npm start
      - run: npm test

  # Each system installs the tarball as a user does, and checks the prebuild that is meant for it.
  prebuilt:
    needs: package
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 15
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: actions/download-artifact@v4
        with:
          name: tarball
      - run: npm install --ignore-scripts ./everheap-*.tgz
      - run: npx everheap selftest

  # Not as the job's container: actions do not run inside Alpine on arm64.
  alpine:
    needs: package
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: tarball
          path: ${{ runner.temp }}/app
      - name: Check the prebuild, with no compiler
        run: >
          docker run --rm --init --volume "$RUNNER_TEMP/app:/app" --workdir /app node:22-alpine
          sh -c 'npm install --ignore-scripts ./everheap-*.tgz && npx everheap selftest'
      - name: Build, and run the whole suite
        run: >
          docker run --rm --init --volume "$PWD:/everheap" --workdir /everheap node:22-alpine
          sh -c 'apk add --no-cache bash coreutils g++ make python3 && npm test'
