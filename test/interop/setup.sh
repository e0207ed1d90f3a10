#!/usr/bin/env bash
# Installs the other implementations that the interop tests talk to, under .tools/. Needs cargo and python3.
set -euo pipefail
cd "$(dirname "$0")/../.."

[ -x .tools/dtn7/bin/dtnd ] || cargo install dtn7 --version 0.21.0 --locked --root .tools/dtn7
cargo build --quiet --manifest-path test/interop/hardy/Cargo.toml --target-dir .tools/hardy
if ! .tools/python/bin/python -c 'import aioquic' 2>/dev/null; then
  python3 -m venv .tools/python
  .tools/python/bin/pip install --quiet 'aioquic>=1.2,<2'
fi
