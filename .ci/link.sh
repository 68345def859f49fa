#!/usr/bin/env bash
# Joins two network namespaces of its own with `otfs link`, two virtual radios and a fading channel
# at 15 dB. Checks ping, and that TCP reaches 70% of the payload rate. Needs root.
# Usage: .ci/link.sh [OTFS], where OTFS was built with the feature soapy.
# PROFILE, DETECTOR, CHANNEL (flags of `otfs channel`), CONGESTION (TCP's algorithm) and TCP_SECONDS
# change the conditions.
set -euo pipefail
cd "$(dirname "$0")/.."

sudo=$([ "$(id -u)" = 0 ] || echo sudo)
packages=(g++ pkg-config libsoapysdr-dev iproute2 iputils-ping)
if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi
if [ $# -eq 0 ]; then cargo build --quiet --locked --features soapy; fi
otfs=$(realpath "${1:-${CARGO_TARGET_DIR:-target}/debug/otfs}")
virtual=$PWD/tests/radio/virtual
"$virtual/with-virtual-radio" true
if [ -n "$sudo" ]; then
    exec sudo --preserve-env=PROFILE,DETECTOR,CHANNEL,CONGESTION,TCP_SECONDS,CARGO_TARGET_DIR \
        .ci/link.sh "$otfs"
fi

# At half the rate of `paper`, the six real-time stages fit on two cores that are not idle.
profile=${PROFILE:-narrow}
read -ra channel <<< "${CHANNEL:---model tu6 --speed 150 --snr 15}"
work=$(mktemp -d)
a=otfs-a-$$ b=otfs-b-$$ made=()

clean_up() {
    local status=$? jobs
    mapfile -t jobs < <(jobs -p)
    kill -KILL "${jobs[@]}" 2>/dev/null || true
    wait 2>/dev/null
    for space in "${made[@]}"; do ip netns delete "$space"; done
    if [ "$status" != 0 ]; then tail -n 20 "$work"/*.log >&2; fi
    rm -rf "$work"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

fail() {
    echo "link: $*" >&2
    exit 1
}

await() { # TEXT FILE
    for _ in $(seq 600); do
        if grep -qs "$1" "$2"; then return; fi
        sleep 0.1
    done
    fail "$2 never said: $1"
}

for space in "$a" "$b"; do
    ip netns add "$space"
    made+=("$space")
done
link=("$virtual/with-virtual-radio" "$otfs" link --profile "$profile" --detector "${DETECTOR:-ep}"
    --radio "$virtual/virtual.toml")
unprivileged=(setpriv --bounding-set=-net_admin --inh-caps=-net_admin)

status=0
timeout 60 ip netns exec "$a" "${unprivileged[@]}" "${link[@]}" --tx-freq 2.42G --rx-freq 2.46G \
    2> "$work/refusal.log" || status=$?
[ "$status" = 1 ] || fail "without privileges, the exit status was $status"
grep -q CAP_NET_ADMIN "$work/refusal.log" || fail "the missing privilege was not named"

# An idle link sends nothing that the channel could measure, so it is told the frames' power.
mkfifo "$work"/{a,b}.{tx,rx}
for way in a:b:1 b:a:2; do
    IFS=: read -r from to seed <<< "$way"
    "$otfs" channel "$work/$from.tx" "$work/$to.rx" --profile "$profile" --format cf32 \
        --out-format cf32 --signal-power -11.93 --seed "$seed" "${channel[@]}" \
        2> "$work/channel-$from.log" &
done

# One end makes its own interface. The other has no privileges, and uses one made for it.
ip netns exec "$a" "${link[@]}" --tx-freq 2.42G --rx-freq 2.46G --address 10.73.0.1/24 \
    --device "tx=$work/a.tx,rx=$work/a.rx" 2> "$work/a.log" &
ends=($!)
ip -n "$b" tuntap add otfs0 mode tun user 0
ip -n "$b" address add 10.73.0.2/24 dev otfs0
ip -n "$b" link set otfs0 up
ip netns exec "$b" "${unprivileged[@]}" "${link[@]}" --tx-freq 2.46G --rx-freq 2.42G \
    --device "tx=$work/b.tx,rx=$work/b.rx" 2> "$work/b.log" &
ends+=($!)
await "link up" "$work/a.log"
await "link up" "$work/b.log"
payload=$(awk '/^link up/ { print $5 * 1e6 }' "$work/a.log")

ping_b() { ip netns exec "$a" ping -n -q "$@" 10.73.0.2; }
ping_b -c 1 -w 30 > "$work/first-ping.log" || fail "no answer to ping"
ping_b -c 1 -w 30 -s 8000 > "$work/long-ping.log" || fail "no answer to a fragmented ping"
echo "idle:"
ping_b -c 40 -i 0.05 -W 5 | tail -n 2 | tee "$work/ping.log"
[ "$(awk '/received/ { print $4 }' "$work/ping.log")" -ge 36 ] || fail "too many pings were lost"

bytes=$((payload * ${TCP_SECONDS:-10} / 8))
ip netns exec "$b" python3 tests/transfer/tcp.py serve 10.73.0.2 "$bytes" > "$work/tcp.log" 2>&1 &
await listening "$work/tcp.log"
ping_b -i 0.5 -w "${TCP_SECONDS:-10}" > "$work/busy-ping.log" &
pinging=$!
rate=$(ip netns exec "$a" python3 tests/transfer/tcp.py fetch 10.73.0.2 "$bytes")
wait "$pinging" || true
echo "during TCP:"
tail -n 2 "$work/busy-ping.log"
percent=$((100 * rate / payload))
echo "TCP: $bytes bytes at $rate bit/s, $percent% of the payload rate of $payload bit/s"

kill -TERM "${ends[@]}"
for end in "${ends[@]}"; do
    status=0
    wait "$end" || status=$?
    [[ $status == [03] ]] || fail "an end stopped with the exit status $status"
done
grep -hE '^(frames|signal|datagrams):' "$work/a.log" "$work/b.log"
if ip -n "$a" link show otfs0 > /dev/null 2>&1; then fail "the interface outlived the link"; fi
[ "$percent" -ge 70 ] || fail "TCP reached less than 70% of the payload rate"
