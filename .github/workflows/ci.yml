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
  glibc:
    runs-on: ubuntu-24.04
    container:
      image: node:20-bookworm
      # Tests kill processes, and something has to reap their children.
      options: --init
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          # Tests build the first release from the history.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: apt-get update && apt-get install -y g++-aarch64-linux-gnu qemu-user mmdebstrap
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: bash .ci/run
      - run: npm run test:conformance
      - run: npm run test:portable
      # This builds for x64 and arm64, and checks both.
      - run: npm run test:package
      - uses: actions/upload-artifact@v4
        with:
          name: prebuilds-glibc
          path: prebuilds
          if-no-files-found: error

  nodes:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
        node: [22, 24]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - run: npm test

  musl:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      # Not as the job's container: actions do not run inside Alpine on arm64.
      - run: >
          docker run --rm --init --volume "$PWD:/everheap" --workdir /everheap node:20-alpine
          sh -c 'apk add --no-cache g++ make python3 && npm test'
      - uses: actions/upload-artifact@v4
        with:
          name: prebuilds-musl-${{ runner.arch }}
          path: prebuilds
          if-no-files-found: error

  macos:
    runs-on: macos-15
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: npm test
      - run: npm run prebuilds
      - uses: actions/upload-artifact@v4
        with:
          name: prebuilds-macos
          path: prebuilds
          if-no-files-found: error

  tarball:
    needs: [glibc, nodes, musl, macos]
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      # First, because a build clears prebuilds/. The downloads then replace the one that it made.
      - run: npm run build
      - uses: actions/download-artifact@v4
        with:
          pattern: prebuilds-*
          path: prebuilds
          merge-multiple: true
      - run: npm pack
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: everheap-*.tgz
          if-no-files-found: error
