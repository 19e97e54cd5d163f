#!/usr/bin/env bash
# Installs what the benchmark needs, and builds the named peers in FOLDER unless they are there.
# usage: build.sh FOLDER [floor | rattan | ns3_tap | wifi_bss | lte_net | simgrid_city]...
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
install=$here/../../helpers/install.sh
"$install" gcc g++ iputils-ping iperf3 iproute2 ethtool curl chromium procps
mkdir -p "$1"
cd "$1"

fetch_ns3() {
  [ ! -e ns3/unpacked ] || return 0
  "$install" python3-pip unzip
  python3 -m pip download --quiet --no-deps ns3==3.44.post0
  unzip -qo ns3-*.whl 'ns3/*'
  chmod +x ns3/libexec/ns3/*
  # TapBridge runs its helper from the folder where the wheel was built. Cut that path down to a
  # name, which it then looks for on PATH.
  perl -0777 -i -pe 's{(/[\w/.-]+/)(ns3\.44-tap-creator)\0}{$2 . "\0" x (1 + length $1)}ge' ns3/lib64/libns3.44-tap-bridge.so
  touch ns3/unpacked
}

# usage: with_ns3 PROGRAM MODULE...
with_ns3() {
  local modules=(core network mobility "${@:2}")
  fetch_ns3
  # The wheel's libraries name GTK, which is never called.
  [ "$1" -nt "$here/$1.cc" ] ||
    c++ -std=c++20 -O2 "$here/$1.cc" -o "$1" -Ins3/include -Lns3/lib64 -Wl,--allow-shlib-undefined "${modules[@]/#/-lns3.44-}"
}

for peer in "${@:2}"; do
  case $peer in
    floor) [ floor -nt "$here/floor.c" ] || cc -O2 "$here/floor.c" -o floor ;;
    rattan) [ -e rattan/bin/rattan ] || cargo install --quiet --locked --root rattan rattan@0.1.1 ;;
    ns3_tap) with_ns3 ns3_tap csma tap-bridge wifi ;;
    # These two measured tests/reference/wifi and tests/reference/lte.
    wifi_bss) with_ns3 wifi_bss propagation spectrum wifi internet internet-apps applications traffic-control ;;
    lte_net) with_ns3 lte_net lte spectrum internet internet-apps point-to-point ;;
    simgrid_city)
      "$install" libsimgrid-dev
      [ simgrid_city -nt "$here/simgrid_city.cc" ] || c++ -std=c++17 -O2 "$here/simgrid_city.cc" -o simgrid_city -lsimgrid
      ;;
    *) echo "there is no peer called $peer" >&2; exit 2 ;;
  esac
done
