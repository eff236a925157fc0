#!/usr/bin/env bash
# Installs what is missing and is silent otherwise.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ! -e node_modules/.package-lock.json || package-lock.json -nt node_modules/.package-lock.json ]]; then
  npm ci --include=dev >&2
fi

[[ ${1:-} == --with-test-tools ]] || exit 0

missing=()
command -v javac >/dev/null || missing+=(default-jdk-headless)
command -v kcat >/dev/null || missing+=(kcat)
command -v mvn >/dev/null || missing+=(maven)
command -v openssl >/dev/null || missing+=(openssl)
[[ -n ${CHROMIUM_PATH:-} ]] || command -v chromium chromium-browser google-chrome >/dev/null || missing+=(chromium)
if [[ ${2:-} == --with-wide-tools ]]; then
  PATH=$PATH:/usr/sbin command -v haproxy >/dev/null || missing+=(haproxy)
  command -v jq >/dev/null || missing+=(jq)
  [[ -z $(LD_PRELOAD=libnss_wrapper.so env true 2>&1) ]] || missing+=(libnss-wrapper)
fi
((${#missing[@]})) || exit 0

install() {
  ((EUID == 0)) && command -v apt-get >/dev/null && apt-get update -qq &&
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

if ! install "${missing[@]}"; then
  echo "Some tests need these Debian packages, or your system's equivalents: ${missing[*]}" >&2
fi
