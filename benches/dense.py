#!/usr/bin/env python3
"""The tables of docs/dense.md: each scheme's threshold, its losses far above that, and other channels.

    benches/dense.py OTFS schemes|channels

Each takes about a quarter of an hour of one core. SNRs are in 1.92 MHz.
"""

import json
import math
import re
import subprocess
import sys

BAND_DB = 10 * math.log10(2.5 / 1.92)
FRAMES, FLOOR_FRAMES = 300, 10_000
STEP_DB = 0.5
# Each rate, and an SNR to start looking from.
RATES = {"0.5M": -2.5, "1.3M": 1.5, "2.6M": 6.0, "4M": 10.0, "6M": 15.5, "8M": 21.0}
CHANNELS = {
    "`tu6`, 500 km/h": "--speed 500",
    "`tdl-c`, echoes to 10 µs": "--model tdl-c --delay-spread 1156ns",
    "`eva`": "--model eva",
    "`tdl-c`": "--model tdl-c",
    "`tdl-d`": "--model tdl-d",
    "still, `awgn`": "--model awgn",
}


def lost(otfs: str, flags: str, snr_db: float, frames: int) -> int:
    command = f"{otfs} loopback --profile dense --cheap-radio --threads 1 --summary - {flags}".split()
    command += [f"--snr={snr_db - BAND_DB}", f"--frames={frames}"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode not in (0, 3):
        sys.exit(result.stderr)
    return frames - int(json.loads(result.stdout)["frames_good"])


def threshold(otfs: str, flags: str, snr_db: float, frames: int = FRAMES) -> float:
    """Steps from `snr_db` to either side of 10% lost, and interpolates. Infinite if that is never reached."""
    loss = lost(otfs, flags, snr_db, frames) / frames
    step = STEP_DB if loss > 0.1 else -STEP_DB
    for _ in range(16):
        further = lost(otfs, flags, snr_db + step, frames) / frames
        if (further > 0.1) != (loss > 0.1):
            return snr_db + step * (loss - 0.1) / (loss - further)
        snr_db, loss = snr_db + step, further
    return math.inf


def schemes(otfs: str) -> None:
    def refusal(*flags: str) -> str:
        return subprocess.run([otfs, "loopback", *flags], capture_output=True, text=True, check=False).stderr

    print(f"| Scheme | Mbit/s | 90% arrive at | Lost of {FLOOR_FRAMES:,}, 6 dB above |\n|---|---|---|---|")
    snr_db, last_rate = -2.5, 0.5
    for name in re.findall(r"\w+-[\d./]+", refusal("--mcs", "?")):
        said = refusal("--profile", "dense", "--mcs", name, "--frames", "1")
        rate = float(re.findall(r"([\d.]+) Mbit/s", said)[0])
        start_db = snr_db + 4.3 * math.log(rate / last_rate) + 1.7 * (rate - last_rate)
        snr_db, last_rate = threshold(otfs, f"--mcs {name}", start_db), rate
        floor = lost(otfs, f"--mcs {name}", snr_db + 6, FLOOR_FRAMES)
        print(f"| `{name}` | {rate:.2f} | {snr_db:.1f} dB | {floor} |", flush=True)


def channels(otfs: str) -> None:
    print(f"| Mbit/s | {' | '.join(rate[:-1] for rate in RATES)} |\n{'|---' * (len(RATES) + 1)}|")
    for name, flags in CHANNELS.items():
        found = [threshold(otfs, f"--bitrate {rate} {flags}", db, FRAMES // 2) for rate, db in RATES.items()]
        print(f"| {name} | {' | '.join(f'{db:.1f}' if db < math.inf else 'never' for db in found)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[2] not in ("schemes", "channels"):
        sys.exit(__doc__)
    (schemes if sys.argv[2] == "schemes" else channels)(sys.argv[1])
