#!/usr/bin/env bash
# fuzz/run.sh [SECONDS [TARGET...]]: runs each target for so long, 60 s by default, one at a time.
# It needs cargo-fuzz, and fails if fuzz/artifacts holds a finding.
set -euo pipefail
cd "$(dirname "$0")"

seconds=${1:-60}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || mapfile -t targets < <(cargo fuzz list)

# The versions that airtap is built with.
cp ../Cargo.lock .
cargo fuzz build --dev --sanitizer none
programs=${CARGO_TARGET_DIR:-target}/$(rustc --print host-tuple)/debug

for target in "${targets[@]}"; do
  mkdir -p "corpus/$target" "artifacts/$target"
  log=corpus/$target.log
  FUZZ_SEEDS=corpus/$target FUZZ_FINDINGS=artifacts/$target nice "$programs/$target" \
    -max_total_time="$seconds" -timeout=20 -rss_limit_mb=2048 -max_len=8192 -dict=dictionary \
    -artifact_prefix="artifacts/$target/" "corpus/$target" 2>"$log" ||
    { echo "$target ended early: see fuzz/$log" && status=1; }
  echo "$target: $(grep '^#[0-9]' "$log" | tail -n 1)"
done
find artifacts -type f | sed 's|^|found: fuzz/|' | grep . && status=1
exit "${status:-0}"
