#!/usr/bin/env bash
# Spreads sweeps over shards with GNU parallel, kills one shard on the way, and checks that the
# merged results equal those of a single run, byte for byte.
# Usage: .ci/sim.sh [OTFS], where OTFS is the program to test.
set -euo pipefail
cd "$(dirname "$0")/.."

if ! parallel --version 2>/dev/null | grep -q GNU; then
    apt-get update -qq
    apt-get install -y -qq --no-install-recommends parallel
fi
if [ $# -eq 0 ]; then cargo build --quiet; fi
otfs=$(realpath "${1:-${CARGO_TARGET_DIR:-target}/debug/otfs}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export PARALLEL_HOME=$work

ber=(sim ber --detector s-tmp,ep,mfb --snr 6,10 --frames 45)
"$otfs" "${ber[@]}" --csv whole.csv --svg whole.svg

"$otfs" "${ber[@]}" --shard 2/3 --threads 1 --csv part-2.csv &
victim=$!
until [ -f part-2.csv.journal ] && [ "$(wc -l < part-2.csv.journal)" -gt 4 ]; do
    kill -0 "$victim"
    sleep 0.01
done
kill -KILL "$victim" || true
wait "$victim" || true

parallel --quote --halt now,fail=1 \
    "$otfs" "${ber[@]}" --shard {}/3 --threads 1 --csv part-{}.csv ::: 1 2 3 2> shards.log
grep resuming shards.log
"$otfs" sim merge part-?.csv --csv merged.csv --svg merged.svg 2> /dev/null
cmp whole.csv merged.csv
cmp whole.svg merged.svg

figures=(sim figures --m 32 --n 8 --iterations 4 --frames 3)
"$otfs" "${figures[@]}" --dir whole 2> /dev/null
parallel --quote --halt now,fail=1 "$otfs" "${figures[@]}" --shard {}/4 --dir parts ::: 1 2 3 4
"$otfs" sim merge parts/*.journal --dir merged 2> /dev/null
diff -r whole merged
echo "shards merge to the results of one run"
