#!/usr/bin/env bash
# The checks of radios and recordings that need more than Rust: SoapySDR with the real drivers of
# the HackRF, USRP and LimeSDR, and the Python sigmf package. The rigs need network namespaces.
set -euo pipefail
cd "$(dirname "$0")/.."

tests/radio/prepare
python3 -c 'import numpy, sigmf' 2>/dev/null || python3 -m pip install --quiet numpy sigmf

cargo test --locked --features soapy --test radio
PATH=$(readlink -f "${CARGO_TARGET_DIR:-target}")/debug:$PATH
python3 tests/recordings/interop.py

# Another tool's SigMF is understood, and its rate refused by name. It then interferes with a live link.
beacon=../shared/recordings/V16-beacon-NB-IoT-uplink.sigmf-meta
if [ -d ../shared ]; then
    [ -e "$beacon" ] || { echo "radio: there is no $beacon" >&2; exit 1; }
    [[ $(otfs rx "$beacon" 2>&1) == *"640 kS/s is too low"* ]]
    tests/radio/off-air "$beacon"
else
    echo "skipped: there is no ../shared, and so no $beacon"
fi
