#!/usr/bin/env python3
"""How often `otfs rx` finds a signal with no flags, and what searching in vain costs.

    search.py OTFS [TRIALS] [PROFILE...]        (needs numpy)

Each trial draws a scheme, a rate, an offset, a format and a start. The channel is still or in fast
fading, at 3 dB above the SNR at which 90% of that scheme arrives there. The file's name says nothing.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex128]
HIGHEST_RATE_HZ = 61.44e6
PROFILES = ["paper", "narrow", "wide", "widest", "dense", "dense-narrow", "dense-wide"]
# The SNR in dB at which 90% arrives, without fading and with it.
NEEDS_DB = {"qpsk-1/2": (1.0, 4.0), "qpsk-1/3": (-1.0, 2.0), "qpsk-0.13": (-5.0, -2.0)}


def otfs(arguments: str, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    command = [str(PROGRAM), *arguments.split()]
    return subprocess.run(command, cwd=FOLDER, input=given, capture_output=True, check=False)


def noise(count: int) -> Samples:
    return RANDOM.normal(scale=0.5**0.5, size=2 * count).view(np.complex128)


def save(samples: Samples, name: str, kind: str) -> None:
    parts = samples.view(np.float64) * 0.15 / np.std(samples)
    scale, zero = {"f4": (1, 0.0), "i2": (32768, 0.0), "i1": (128, 0.0), "u1": (128, 127.5)}[kind]
    parts = parts * scale + zero
    (parts if kind == "f4" else parts.round()).astype(kind).tofile(FOLDER / name)


def trial(profile: str) -> tuple[bool, bool, str]:
    """Whether a frame arrives with the true flags and with none, and what those flags are."""
    scheme = RANDOM.choice(["qpsk-1/2", "qpsk-0.13" if "dense" in profile else "qpsk-1/3"])
    fading = int(RANDOM.integers(2))
    # The echoes of tu6 are too long for the wide profiles.
    model = ["awgn", "epa" if "wide" in profile else "tu6"][fading]
    channel, snr_db = f"--model {model} --speed 300", NEEDS_DB[scheme][fading] + 3
    tx = f"tx --profile {profile} --mcs {scheme} --out sent.sigmf-meta"
    otfs(tx, RANDOM.bytes(1000)).check_returncode()
    seed = RANDOM.integers(1 << 30)
    faded = f"channel sent.sigmf-meta faded.cf32 --profile {profile} {channel} --seed {seed}"
    otfs(f"{faded} --snr 100").check_returncode()
    own_hz = json.loads((FOLDER / "sent.sigmf-meta").read_text())["global"]["core:sample_rate"]
    sent = np.fromfile(FOLDER / "sent.sigmf-data", np.complex64)
    signal = np.fromfile(FOLDER / "faded.cf32", np.complex64) / np.std(sent[abs(sent) > 1e-3])
    signal = np.pad(signal, (0, -len(signal) % 4096))

    power = np.sort(abs(np.fft.fft(sent)) ** 2)
    width_hz = 1.03 * own_hz * np.mean(np.cumsum(power) > 1e-4 * power.sum())
    ratio = np.exp(RANDOM.uniform(np.log(width_hz), np.log(HIGHEST_RATE_HZ))) / own_hz
    count = int(len(signal) * ratio)
    rate_hz = own_hz * count / len(signal)
    offset_hz = RANDOM.uniform(-0.5, 0.5) * (rate_hz - width_hz)
    spectrum, half = np.zeros(count, complex), min(count, len(signal)) // 2
    spectrum[np.arange(-half, half)] = np.fft.fft(signal)[np.arange(-half, half)]
    carrier = np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(count))
    gain = np.sqrt(10 ** (snr_db / 10) * own_hz / 2 / rate_hz) * count / len(signal)
    start = int(RANDOM.integers(300_000))
    air = noise(start + count + 10_000)
    air[start : start + count] += gain * carrier * np.fft.ifft(spectrum)
    name, kind = [("cf32", "f4"), ("cs16", "i2"), ("cs8", "i1"), ("cu8", "u1")][RANDOM.integers(4)]
    save(air, "air.bin", kind)
    flags = f"--format {name} --rate {rate_hz:.0f} --offset {offset_hz:.0f} --profile {profile}"
    told, found = (otfs(f"rx air.bin --detector ep {it}").stdout for it in (flags, ""))
    return bool(told), bool(found), f"{flags} ({scheme}, {model})"


def cpu_seconds(arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    otfs(arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(trials: int, profiles: list[str]) -> None:
    for profile in profiles:
        decodable = [it[1:] for it in (trial(profile) for _ in range(trials)) if it[0]]
        missed = [flags for found, flags in decodable if not found]
        print(f"{profile}: found {len(decodable) - len(missed)} of {len(decodable)}")
        print("".join(f"  missed {flags}\n" for flags in missed), end="", flush=True)
    save(noise(4_000_000), "piece.cs8", "i1")
    for name in ("noise.cs8", "misnamed.cu8"):
        (FOLDER / name).write_bytes(25 * (FOLDER / "piece.cs8").read_bytes())
        usual, searched = (cpu_seconds(f"rx {name} {it}") for it in ("--no-search", ""))
        print(f"{name}, 100 million samples: {usual:.2f} CPU s, and {searched:.2f} with the search")


if __name__ == "__main__":
    PROGRAM, RANDOM = Path(sys.argv[1]).resolve(), np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as scratch:
        FOLDER = Path(scratch)
        main(int(sys.argv[2]) if sys.argv[2:] else 100, sys.argv[3:] or PROFILES)
