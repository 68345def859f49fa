#!/usr/bin/env bash
# Makes the simulated recordings in this folder. Usage: captures/make.sh [OTFS]
set -euo pipefail
otfs=$(realpath "$(command -v "${1:-otfs}")")
cd "$(dirname "$0")"

# Arguments: name, profile, flags for tx, flags for the channel.
capture() {
    local name=$1 profile=$2 tx_flags channel_flags
    read -ra tx_flags <<<"$3"
    read -ra channel_flags <<<"$4"
    "$otfs" tx message.txt --profile "$profile" --stream-id 1 --out clean.cf32 "${tx_flags[@]}"
    "$otfs" channel clean.cf32 "$name.sigmf-meta" --profile "$profile" --out-format cs8 \
        --cheap-radio "${channel_flags[@]}"
    rm clean.cf32
}

capture fast-fading paper "--mcs qpsk-1/2" "--model tu6 --speed 300 --snr 9"
capture vehicular-16qam paper "--mcs 16qam-1/2" "--model eva --speed 120 --snr 20"
capture wide-64qam wide "--mcs 64qam-2/3" "--model epa --speed 50 --snr 30"
capture narrow narrow "--mcs qpsk-1/3" "--model tu6 --speed 300 --freq 1.2G --snr 7"
