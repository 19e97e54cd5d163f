#!/usr/bin/env bash
# Installs airtap in each of three ways under a temporary folder, and runs the demo from each.
# It makes release builds, which is why CI does not run it. `--git` takes what is committed.
set -euo pipefail
cd "$(dirname "$0")/.."

helpers/install.sh dpkg-dev libcap2-bin
checkout=$PWD
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$checkout/target}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

try() {
  echo "== $1"
  test -x "$2/airtap-helper"
  (cd "$work" && env -i PATH="$2" AIRTAP_RUNTIME_DIR="$work/run" airtap demo)
}

cargo install --locked --path . --root "$work/path"
try 'cargo install --path' "$work/path/bin"

package=$(helpers/deb.sh "$work")
mkdir -p "$work/deb/var/lib/dpkg"
# The libraries that it depends on are the machine's.
dpkg --root "$work/deb" --log /dev/null --force-depends,not-root,script-chrootless --install "$package"
try 'the .deb' "$work/deb/usr/bin"

# Or cargo would take the build above for that of the clone.
cargo clean --release --package airtap
cargo install --locked --git "file://$checkout" --rev "$(git rev-parse HEAD)" --root "$work/git"
try 'cargo install --git' "$work/git/bin"
