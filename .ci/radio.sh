#!/usr/bin/env bash
# The checks of radios and recordings that need more than Rust: SoapySDR with the HackRF's driver,
# and the Python sigmf package.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(g++ pkg-config libsoapysdr-dev soapysdr0.8-module-hackrf libhackrf-dev)
if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi
python3 -c 'import numpy, sigmf' 2>/dev/null || python3 -m pip install --quiet numpy sigmf

cargo test --locked --features soapy --test radio
PATH=$(readlink -f "${CARGO_TARGET_DIR:-target}")/debug:$PATH
python3 tests/recordings/interop.py

# Another tool's SigMF is understood, and its rate refused by name.
beacon=../shared/recordings/V16-beacon-NB-IoT-uplink.sigmf-meta
if [ -e "$beacon" ]; then
    [[ $(otfs rx "$beacon" 2>&1) == *"640 kS/s is too low"* ]]
fi
