#!/usr/bin/env bash
# Measures `otfs rx` on recordings, as docs/performance.md reports it. It takes two minutes, 1 GB
# in TMPDIR, GNU time and taskset. Usage: benches/link.sh [OTFS]
set -euo pipefail
otfs=$(realpath "$(command -v "${1:-otfs}")")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# Makes air.cs8 through the cheap radio. Arguments: bytes, profile, scheme, flags for the channel.
record() {
    head -c "$1" /dev/urandom >message
    profile=$2
    "$otfs" tx message --profile "$profile" --mcs "$3" --out - 2>/dev/null |
        "$otfs" channel - air.cs8 --profile "$profile" --cheap-radio "${@:4}" 2>/dev/null
}

# The fastest of three runs. Arguments: a label, the cores to use, flags for rx.
measure() {
    for _ in 1 2 3; do
        taskset -c "$2" /usr/bin/time -qf '%e %U %S %M' -o time "$otfs" rx air.cs8 --profile "$profile" \
            --out received --summary summary "${@:3}" 2>/dev/null || [ $? -eq 3 ]
        echo "$(<time) $(grep -oP '"signal_seconds":\K[^,]*' summary) $(wc -c <received) $(wc -c <message)"
    done | sort -n | awk -v label="$1" 'NR == 1 {
        printf "%-38s real-time factor %.3f, CPU per second of signal %.3f, %3.0f MB, %.1f%% delivered\n",
            label, $1 / $5, ($2 + $3) / $5, $4 / 1000, 100 * $6 / $7 }'
}

for snr in 7 15; do
    record 1000000 paper qpsk-1/2 --snr $snr
    for detector in s-tmp ep; do
        measure "$detector, $snr dB" 0,1 --detector $detector
        measure "$detector, $snr dB, AVX2" 0,1 --detector $detector --simd avx2
    done
done
measure "ep, 15 dB, one core" 0 --detector ep
measure "s-tmp, 15 dB, one core" 0
record 10000000 paper qpsk-1/2 --snr 15
measure "s-tmp, 15 dB, ten times as long" 0,1
record 1000000 paper qpsk-1/2 --snr -40
measure "noise and DC" 0,1 --no-search
"$otfs" tone --out air.cs8 2>/dev/null
measure "a steady tone" 0,1 --no-search

record 10000000 wide 16qam-3/4 --model epa --snr 30
measure "wide, 16qam-3/4, epa, 30 dB" 0,1
measure "the same on one core" 0
