#!/usr/bin/env bash
# Regenerates docs/validation.md with its plots, and docs/performance.md, which needs root.
# usage: regenerate.sh [validation | performance [SECTION...] [--rounds N]]
set -euo pipefail
cd "$(dirname "$0")/.."
cargo=${CARGO:-cargo}

validation() {
  helpers/install.sh python3-venv
  /usr/bin/python3 -m venv target/python
  target/python/bin/pip install --quiet --requirement benches/validation/requirements.txt

  export AIRTAP_COMPARISONS=$PWD/target/comparisons.jsonl
  rm -f "$AIRTAP_COMPARISONS"
  "$cargo" test --locked --lib --test models -- --quiet \
    reference bianchi flow_paper broadcast_delivery radio::tests::chance tests::ring airtime
  target/python/bin/python -B benches/validation/write.py "$AIRTAP_COMPARISONS" docs
}

performance() {
  "$cargo" bench --locked -- --write "$@"
}

case "${1:-both}:$#" in
  both:0) validation; performance ;;
  validation:1) validation ;;
  performance:*) performance "${@:2}" ;;
  *) sed -n 's/^# usage/usage/p' benches/regenerate.sh >&2; exit 2 ;;
esac
