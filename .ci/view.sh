#!/usr/bin/env bash
# Checks otfs inspect against numpy, and on off-air recordings of other signals.
# Usage: .ci/view.sh [OTFS], where OTFS is the program to test.
set -euo pipefail
cd "$(dirname "$0")/.."

python=python3
if ! $python -c 'import numpy' 2>/dev/null; then
    apt-get update -qq
    apt-get install -y -qq --no-install-recommends python3-numpy
    python=/usr/bin/python3
fi
if [ $# -eq 0 ]; then cargo build --quiet; fi
otfs=$(realpath "${1:-${CARGO_TARGET_DIR:-target}/debug/otfs}")
root=$PWD
recordings=${RECORDINGS:-$root/../shared/recordings}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

$python "$root/tests/view/numpy_export.py" "$otfs"

expect() {
    local verdict=$1 file=$2 status=0
    shift 2
    [ -f "$recordings/$file" ] || { echo "the recording $recordings/$file is missing" >&2; exit 1; }
    "$otfs" inspect "$recordings/$file" "$@" --out report.html || status=$?
    [ $status -eq 3 ]
    grep -q "$verdict" report.html
    grep -q 'data:image/png' report.html
}
if [ -d "$root/../shared" ] || [ -n "${RECORDINGS:-}" ]; then
    expect 'No frame of this profile' V16-beacon-NB-IoT-uplink.sigmf-meta
    expect 'No frame of this profile' lte-rtlsdr-1920k.cu8
    expect 'No OTFS frame' wifi-usrp-20M.cs16 --rate 20M
    expect 'No OTFS frame' lte-rtlsdr-1920k.cu8 --profile narrow
else
    echo "skipped: there is no ../shared, and so no off-air recording" >&2
fi
