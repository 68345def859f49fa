#!/usr/bin/env bash
# Misnamed and oddly saved recordings open with no flags, and other people's signals give no find.
#   search.sh OTFS FOLDER        (the folder holds inputs/ and recordings/)
set -euo pipefail
otfs=$1 shared=$2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
fail() { cat "$scratch/said" >&2; echo "search: $1" >&2; exit 1; }

opened=0
for file in "$shared"/inputs/files/*; do
    [[ $file != *.sigmf-data ]] || continue
    "$otfs" rx "$file" --out "$scratch/got" 2>"$scratch/said" || fail "$file does not open"
    cmp -s "$scratch/got" "$shared/inputs/short.txt" || fail "$file gives other bytes"
    opened=$((opened + 1))
done
[ $opened -ge 15 ] || fail "there are only $opened recordings"

# The beacon states a rate that holds none of our signals, so it is also given as bare samples.
ln -s "$(realpath "$shared"/recordings/V16-*.sigmf-data)" "$scratch/beacon.cf32"
for file in "$shared"/recordings/{lte-rtlsdr-1920k.cu8,wifi-usrp-20M.cs16} "$scratch/beacon.cf32"; do
    status=0
    rm -f "$scratch/got"
    "$otfs" rx "$file" --out "$scratch/got" 2>"$scratch/said" || status=$?
    grep -q 'nothing was decoded\|is too low for the signal' "$scratch/said" || fail "$file was not read"
    if [ $status = 0 ] || [ -s "$scratch/got" ] || grep -q '^found\|there is .*profile' "$scratch/said"; then
        fail "$file gave a false find"
    fi
done
echo "$opened recordings open with no flags, and 3 of other signals give no find"
