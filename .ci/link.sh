#!/usr/bin/env bash
# Joins two network namespaces of its own with `otfs link`, and checks ping and TCP. Needs root.
# Usage: .ci/link.sh [OTFS [CASE...]], where OTFS was built with the feature soapy. The cases:
#   plain   two virtual radios, and fading at 15 dB; TCP must reach 70% of the payload rate
#   lossy   --reliable on pipes that lose a tenth of the frames; 80%
#   turns   one frequency, through two HackRF rigs; 50%, and an idle ping within half a second
#   kiss    Dire Wolf's kissutil at each end, with no privileges
#   fading  --reliable on pipes through `otfs channel`; it only measures, and runs only if named
# PROFILE, DETECTOR, MCS, RADIO (of `turns`), CHANNEL (flags of `otfs channel`), CONGESTION (TCP's
# algorithm) and TCP_SECONDS change the conditions.
set -euo pipefail
cd "$(dirname "$0")/.."

sudo=$([ "$(id -u)" = 0 ] || echo sudo)
packages=(iputils-ping direwolf)
if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq --no-install-recommends "${packages[@]}"
fi
tests/radio/prepare
python3 -c 'import numpy' 2>/dev/null || python3 -m pip install --quiet numpy
if [ $# -eq 0 ]; then cargo build --quiet --locked --features soapy; fi
otfs=$(realpath "${1:-${CARGO_TARGET_DIR:-target}/debug/otfs}")
if [ -n "$sudo" ]; then
    exec sudo --preserve-env=PROFILE,DETECTOR,MCS,RADIO,CHANNEL,CONGESTION,TCP_SECONDS,CARGO_TARGET_DIR \
        env PATH="$PATH" .ci/link.sh "$otfs" "${@:2}"
fi
if [ $# -ne 2 ]; then
    cases=("${@:2}")
    [ $# -gt 2 ] || cases=(plain lossy turns kiss)
    for case in "${cases[@]}"; do .ci/link.sh "$otfs" "$case"; done
    exit
fi

case=$2
echo "-- $case"
# At half the rate of `paper`, the six real-time stages fit on two cores that are not idle.
profile=${PROFILE:-$([ "$case" = turns ] && echo paper || echo narrow)}
read -ra channel <<< "${CHANNEL:---model tu6 --speed 150 --snr 15}"
link=("$otfs" link --profile "$profile" --detector "${DETECTOR:-ep}" --mcs "${MCS:-qpsk-1/2}")
unprivileged=(setpriv --bounding-set=-net_admin --inh-caps=-net_admin)
work=$(mktemp -d)
a=otfs-a-$$ b=otfs-b-$$ made=() ends=()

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
        if grep -qsF "$1" "$2"; then return; fi
        sleep 0.1
    done
    fail "$2 never said: $1"
}

make_namespaces() {
    for space in "$a" "$b"; do
        ip netns add "$space"
        made+=("$space")
        ip -n "$space" link set lo up
    done
}

start_end() { # NAME COMMAND...
    "${@:2}" 2> "$work/$1.log" &
    ends+=($!)
    await "link up" "$work/$1.log"
}

# An idle link sends nothing that the channel could measure, so it is told the frames' power.
start_channels() {
    for way in a:b:1 b:a:2; do
        IFS=: read -r from to seed <<< "$way"
        "$otfs" channel "$work/$from.tx" "$work/$to.rx" --profile "$profile" --format cf32 \
            --out-format cf32 --signal-power -11.93 --seed "$seed" "${channel[@]}" \
            2> "$work/channel-$from.log" &
    done
}

start_on_pipes() {
    make_namespaces
    start_end a ip netns exec "$a" "${link[@]}" --reliable --in "$work/a.rx" --out "$work/a.tx" --address 10.73.0.1/24
    start_end b ip netns exec "$b" "${link[@]}" --reliable --in "$work/b.rx" --out "$work/b.tx" --address 10.73.0.2/24
    await "the far end answers" "$work/a.log"
}

ping_b() { ip netns exec "$a" ping -n -q "$@" 10.73.0.2; }

check_ping() { # COUNT INTERVAL LEAST_ANSWERS
    ping_b -c 1 -w 30 > "$work/first-ping.log" || fail "no answer to ping"
    ping_b -c 1 -w 30 -s 8000 > "$work/long-ping.log" || fail "no answer to a fragmented ping"
    echo "idle:"
    ping_b -c "$1" -i "$2" -W 5 | tail -n 2 | tee "$work/ping.log"
    [ "$(awk '/received/ { print $4 }' "$work/ping.log")" -ge "$3" ] || fail "too many pings were lost"
}

# Sends what the payload rate would carry in TCP_SECONDS, and sets $percent.
measure_tcp() {
    local payload bytes pinging rate
    payload=$(awk '/^link up/ { printf "%d", $5 * 1e6 }' "$work/a.log")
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
}

stop_ends() {
    kill -TERM "${ends[@]}"
    for end in "${ends[@]}"; do
        status=0
        wait "$end" || status=$?
        [[ $status == [03] ]] || fail "an end stopped with the exit status $status"
    done
    grep -hE '^(sent|frames|signal|repeats|datagrams|kiss):' "$work/a.log" "$work/b.log"
}

require_percent() { [ "$percent" -ge "$1" ] || fail "TCP reached less than $1% of the payload rate"; }

plain() {
    local virtual=$PWD/tests/radio/virtual status=0
    link=("$virtual/with-virtual-radio" "${link[@]}" --radio "$virtual/virtual.toml")
    make_namespaces
    timeout 60 ip netns exec "$a" "${unprivileged[@]}" "${link[@]}" --tx-freq 2.42G --rx-freq 2.46G \
        2> "$work/refusal.log" || status=$?
    [ "$status" = 1 ] || fail "without privileges, the exit status was $status"
    grep -q CAP_NET_ADMIN "$work/refusal.log" || fail "the missing privilege was not named"

    # One end makes its own interface. The other has no privileges, and uses one made for it.
    start_channels
    ip -n "$b" tuntap add otfs0 mode tun user 0
    ip -n "$b" address add 10.73.0.2/24 dev otfs0
    ip -n "$b" link set otfs0 up
    start_end a ip netns exec "$a" "${link[@]}" --tx-freq 2.42G --rx-freq 2.46G --address 10.73.0.1/24 \
        --device "tx=$work/a.tx,rx=$work/a.rx"
    start_end b ip netns exec "$b" "${unprivileged[@]}" "${link[@]}" --tx-freq 2.46G --rx-freq 2.42G \
        --device "tx=$work/b.tx,rx=$work/b.rx"
    check_ping 40 0.05 36
    measure_tcp
    stop_ends
    if ip -n "$a" link show otfs0 > /dev/null 2>&1; then fail "the interface outlived the link"; fi
    require_percent 70
}

lossy() {
    # A second frame adds just its own samples to a recording.
    recording_bytes() { head -c "$1" /dev/zero | "$otfs" tx --profile "$profile" --out - 2>/dev/null | wc -c; }
    local one more=1
    one=$(recording_bytes 1)
    until (($(recording_bytes $more) > one)); do more=$((more + 200)); done
    local frame_samples=$((($(recording_bytes $more) - one) / 8))
    python3 tests/transfer/lose.py "$work/a.tx" "$work/b.rx" "$frame_samples" 1 &
    python3 tests/transfer/lose.py "$work/b.tx" "$work/a.rx" "$frame_samples" 2 &
    start_on_pipes
    check_ping 40 0.05 40
    measure_tcp
    stop_ends
    awk '/^sent/ { exit !($4 / $2 > 0.08) }' "$work/b.log" || fail "fewer frames were lost than was meant"
    require_percent 80
}

fading() {
    start_channels
    start_on_pipes
    check_ping 40 0.05 40
    measure_tcp
    stop_ends
}

turns() {
    local -A rigs=([hackrf]=hackrf [usrp-b200]=uhd [limesdr-mini]=lime)
    local radio=${RADIO:-hackrf}
    for way in a:b:1 b:a:2; do
        IFS=: read -r end other host <<< "$way"
        start_end "$end" env {HACKRF_,}RIG_TX="$work/$end.tx" {HACKRF_,}RIG_RX="$work/$other.tx" \
            "tests/radio/${rigs[$radio]}-rig/with-${rigs[$radio]}" "${link[@]}" --radio "$radio" \
            --freq 2.45G --address "10.73.0.$host/24"
        # The rig has made a namespace of its own.
        ip netns attach "${!end}" "${ends[-1]}"
        made+=("${!end}")
    done
    await "the far end answers" "$work/a.log"
    check_ping 8 1 8
    measure_tcp
    stop_ends
    awk -F/ '/^rtt/ { exit !($5 < 500) }' "$work/ping.log" || fail "an idle ping took over half a second"
    require_percent 50
}

kiss() {
    make_namespaces
    local nobody=(setpriv --bounding-set=-all --inh-caps=-all)
    start_end a ip netns exec "$a" "${nobody[@]}" "${link[@]}" --reliable --kiss 8001 --callsign N0CALL-1 --in "$work/b.tx" --out "$work/a.tx"
    start_end b ip netns exec "$b" "${nobody[@]}" "${link[@]}" --reliable --kiss 8001 --callsign N0CALL-2 --in "$work/a.tx" --out "$work/b.tx"
    mkfifo "$work"/{a,b}.typed
    for end in a b; do
        ip netns exec "${!end}" stdbuf -oL kissutil -h 127.0.0.1 <> "$work/$end.typed" > "$work/$end-client.log" &
        for _ in $(seq 600); do
            [ -z "$(ip netns exec "${!end}" ss -Htn state established sport = 8001)" ] || break
            sleep 0.1
        done
    done
    await "the far end answers" "$work/a.log"
    { echo "d 30" && seq -f 'N0CALL-1>APRS,WIDE1-1:>line %g <0xc0><0xdb>.' 200; } > "$work/a.typed"
    echo 'N0CALL-2>N0CALL-1:thanks' > "$work/b.typed"
    await "line 200 " "$work/b-client.log"
    await "N0CALL-2>N0CALL-1:thanks" "$work/a-client.log"
    diff <(LC_ALL=C grep -aoP 'N0CALL-1>APRS,WIDE1-1:>line \K\d+(?= (\xc0\xdb|<0xc0><0xdb>)\.)' "$work/b-client.log") <(seq 200) ||
        fail "kissutil's frames did not arrive whole, once and in order"
    stop_ends
    grep -q "heard the call sign N0CALL-1" "$work/b.log" || fail "the call sign was not heard"
}

[[ $case =~ ^(plain|lossy|fading|turns|kiss)$ ]] || fail "there is no case $case"
mkfifo "$work"/{a,b}.{tx,rx}
"$case"
