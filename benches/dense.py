#!/usr/bin/env python3
"""The tables of docs/dense.md.

    benches/dense.py OTFS [rates] [schemes] [channels] [peaks]        (needs numpy)

`schemes` takes about an hour of one core, and each of the others up to ten minutes.
"""

import json
import math
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

# Every SNR here is in 1.92 MHz, and the program's is in the symbol rate.
BAND_DB = 10 * math.log10(2.5 / 1.92)
FRAMES, FLOOR_FRAMES = 300, 10_000
STEP_DB = 0.5
# Each rate, and the SNR at which 90% must arrive.
RATES = {"0.5M": -2.0, "1.3M": 1.5, "2.6M": 6.5, "4M": 10.5, "6M": 16.5, "8M": 23.0}
CHEAP, CABLE = "--cheap-radio", "--model awgn --carrier-offset 1k"
CHANNELS = {
    "`tu6` at 500 km/h": f"{CHEAP} --speed 500",
    "`tdl-c` with echoes of 10 µs": f"{CHEAP} --model tdl-c --delay-spread 1156ns",
    "`eva`": f"{CHEAP} --model eva",
    "`tdl-c`": f"{CHEAP} --model tdl-c",
    "`tdl-d`": f"{CHEAP} --model tdl-d",
    "No fading": f"{CHEAP} --model awgn",
    "`tu6`, two antennas": f"{CHEAP} --antennas 2",
}
CHANNEL_HZ, LEAKAGE_DB, OVERSAMPLED_HZ = 2.7e6, -45.0, 20e6


def otfs(arguments: str, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([sys.argv[1], *arguments.split()], input=given, capture_output=True, check=False)


def summary(arguments: str) -> Any:
    def cpu_seconds() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = cpu_seconds()
    result = otfs(f"{arguments} --profile dense --threads 1 --summary -")
    if result.returncode not in (0, 3):
        sys.exit(result.stderr.decode())
    return json.loads(result.stdout) | {"cpu_seconds": cpu_seconds() - before}


def lost(flags: str, snr_db: float, frames: int) -> int:
    return frames - int(summary(f"loopback {flags} --snr={snr_db - BAND_DB} --frames {frames}")["frames_good"])


def threshold(flags: str, snr_db: float, frames: int = FRAMES) -> float:
    """Steps from `snr_db` to either side of 10% lost, and interpolates. Infinite if that is never reached."""
    loss = lost(flags, snr_db, frames) / frames
    step = STEP_DB if loss > 0.1 else -STEP_DB
    for _ in range(16):
        further = lost(flags, snr_db + step, frames) / frames
        if (further > 0.1) != (loss > 0.1):
            return snr_db + step * (loss - 0.1) / (loss - further)
        snr_db, loss = snr_db + step, further
    return math.inf


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def decibels(values: Iterable[float]) -> list[str]:
    return [f"{value:.1f} dB" if value < math.inf else "never" for value in values]


def rates() -> None:
    """Each rate at its SNR. The receiver runs by itself, so that the CPU time is its own."""

    def receive(rate: str, snr_db: float) -> tuple[float, float]:
        sent, faded = Path(scratch, "sent.cs16"), Path(scratch, "faded.cs8")
        otfs(f"tx - --profile dense --bitrate {rate} --out {sent}", bytes(int(float(rate[:-1]) * 1e6 / 8 * 1.2)))
        runs = []
        for seed in range(20):
            otfs(f"channel {sent} {faded} --profile dense {CHEAP} --snr={snr_db - BAND_DB} --seed {seed}")
            runs.append(summary(f"rx {faded} --out {scratch}/bytes"))
        frames = summary(f"rx {sent} --out {scratch}/bytes")["frames_good"]
        delivered = sum(run["frames_good"] for run in runs) / (len(runs) * frames)
        return delivered, sum(run["cpu_seconds"] for run in runs) / sum(run["signal_seconds"] for run in runs)

    heading("Mbit/s", *(rate[:-1] for rate in RATES))
    with tempfile.TemporaryDirectory() as scratch:
        delivered, load = zip(*(receive(rate, snr_db) for rate, snr_db in RATES.items()))
    row("SNR", *decibels(RATES.values()))
    row("Frames that arrive", *(f"{share:.1%}" for share in delivered))
    row("Load on one core", *(f"{share:.0%}" for share in load))


def schemes() -> None:
    heading("Scheme", "Bytes per frame", "Mbit/s", "90% arrive at", "Lost 6 dB higher", "Lost on a cable")
    snr_db, last_rate = -3.0, 0.5
    for name in re.findall(r"\w+-[\d./]+", otfs("loopback --mcs ?").stderr.decode()):
        said = otfs(f"loopback --profile dense --mcs {name} --frames 1 {CABLE} --snr 40").stderr.decode()
        rate, size = float(re.findall(r"([\d.]+) Mbit/s", said)[0]), int(re.findall(r"(\d+) bytes", said)[0])
        start_db = snr_db + 4.3 * math.log(rate / last_rate) + 1.2 * (rate - last_rate)
        snr_db, last_rate = threshold(f"--mcs {name} {CHEAP}", start_db), rate
        floors = [lost(f"--mcs {name} {flags}", snr_db + 6, FLOOR_FRAMES) for flags in (CHEAP, CABLE)]
        row(f"`{name}`", f"{size:,}", f"{rate:.2f}", *decibels([snr_db]), *floors)


def channels() -> None:
    heading("Mbit/s", *(rate[:-1] for rate in RATES))
    for name, flags in CHANNELS.items():
        found: list[float] = []
        shift_db = 0.0
        for rate, goal_db in RATES.items():
            found.append(threshold(f"--bitrate {rate} {flags}", goal_db + shift_db, FRAMES // 2))
            shift_db = min(found[-1] - goal_db, 2.0)
        row(name, *decibels(found))


def leakage_db(sent: bytes, amplifier: str) -> float:
    """The power in the worse of the two adjacent channels, over that in our own."""
    amplified = otfs(f"channel - - --profile dense --rate {OVERSAMPLED_HZ} --model awgn --snr none {amplifier}", sent).stdout
    samples, size = np.frombuffer(amplified, np.complex64), 4096
    blocks = samples[: len(samples) // size * size].reshape(-1, size) * np.blackman(size)
    spectrum = (np.abs(np.fft.fft(blocks)) ** 2).sum(axis=0)
    channel = np.round(np.fft.fftfreq(size, 1 / OVERSAMPLED_HZ) / CHANNEL_HZ)
    lower, own, upper = (spectrum[channel == number].sum() for number in (-1, 0, 1))
    return 10 * math.log10(max(lower, upper) / own)


def least_backoff_db(flags: str, smoothness: int) -> float:
    sent = otfs(f"tx - --profile dense {flags} --rate {OVERSAMPLED_HZ} --out -", bytes(20_000)).stdout
    low_db, high_db = 2.0, 16.0
    while high_db - low_db > 0.03:
        middle_db = (low_db + high_db) / 2
        leaks = leakage_db(sent, f"--backoff {middle_db} --smoothness {smoothness}") > LEAKAGE_DB
        low_db, high_db = (middle_db, high_db) if leaks else (low_db, middle_db)
    return high_db


def peaks() -> None:
    """The gain is in the amplifier's saturated power, so it counts what the distortion costs too."""
    lowest = dict(list(RATES.items())[:3])
    heading("Smoothness", "Back-off without", "With", *(f"Gain at {rate[:-1]} Mbit/s" for rate in lowest))
    for smoothness in (2, 3, 10, 100):
        gains_db, backoffs_db = [], []
        for rate, goal_db in lowest.items():
            both = [f"--bitrate {rate} --crest-reduction {state}" for state in ("off", "on")]
            backoffs_db = [least_backoff_db(flags, smoothness) for flags in both]
            without, reduced = (
                backoff_db + threshold(f"{flags} {CHEAP} --backoff {backoff_db} --smoothness {smoothness}", goal_db - 0.5)
                for flags, backoff_db in zip(both, backoffs_db)
            )
            gains_db.append(without - reduced)
        row(smoothness, *decibels(backoffs_db + gains_db))


if __name__ == "__main__":
    TABLES = {table.__name__: table for table in (rates, schemes, channels, peaks)}
    if len(sys.argv) < 3 or not set(sys.argv[2:]) <= set(TABLES):
        sys.exit(__doc__)
    for table in sys.argv[2:]:
        TABLES[table]()
        print()
