#!/usr/bin/env bash
# Builds the image, and runs it beside Kafka in containers until Ctrl-C.
set -euo pipefail
cd "$(dirname "$0")"

if ! docker compose version >/dev/null 2>&1; then
  echo "This needs Docker with its compose plugin. ./start_local.sh runs without Docker." >&2
  exit 1
fi

trap 'docker compose down' EXIT
docker compose up --build --wait

url="http://127.0.0.1:${PORT:-8081}/eventproxy"
cat <<EOF

eventproxy is ready. In another terminal, in this folder:

Send three valid events:
  gzip -c docs/samples/mobile.json | curl -si $url/track -H "x-api-key: example-mobile-key" -H "content-encoding: gzip" --data-binary @-
Read them back:
  docker compose exec eventproxy node dist/cli/main.js tail mobile.events

Swagger UI: $url/

Ctrl-C stops and removes the containers, and Kafka's data with them.
EOF
docker compose logs --follow eventproxy
