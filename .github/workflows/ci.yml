# This workflow has not run yet. `.ci/run` has, on Debian 12.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  CARGO_TERM_COLOR: always

jobs:
  linux:
    name: Linux (${{ matrix.parts || 'the suite' }})
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        parts: ["", platforms, wgpu-30, bevy]
    steps:
      - uses: actions/checkout@v4
      - name: Let Chrome's sandbox and bubblewrap make user namespaces
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: cargo xtask test ${{ matrix.parts }}

  # These runners have no GPU of their own: Windows has WARP, and macOS a virtual Metal device.
  native:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Windows, os: windows-2025, backend: dx12, validates: 1 }
          - { name: Windows without indirect validation, os: windows-2025, backend: dx12, validates: 0 }
          - { name: macOS, os: macos-15, backend: metal, validates: 1 }
    env:
      WGPU_BACKEND: ${{ matrix.backend }}
      WGPU_VALIDATION_INDIRECT_CALL: ${{ matrix.validates }}
    steps:
      - uses: actions/checkout@v4
      - run: cargo xtask adapters
      - run: cargo xtask test rust
        if: ${{ !cancelled() }}
