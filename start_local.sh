#!/usr/bin/env bash
# Installs, builds, and runs a local Kafka and the gateway until Ctrl-C.
set -euo pipefail
cd "$(dirname "$0")"

if ! node -e 'const [a, b] = process.versions.node.split(".").map(Number); process.exit(a * 100 + b < 2019 ? 1 : 0)' 2>/dev/null; then
  echo "eventproxy needs Node 20.19 or later on PATH." >&2
  exit 1
fi

npm run --silent build
exec node --import tsx scripts/start-local.ts
