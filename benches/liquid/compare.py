#!/usr/bin/env python3
"""otfs beside liquid-dsp's ofdmflexframe, through the same simulated channel.

    python3 benches/liquid/compare.py target/release/otfs

It needs a C compiler and liquid-dsp (Debian: libliquid-dev), and prints Markdown tables.

liquid-dsp runs at 1.92 MS/s, our symbol rate, so both sides have the same SNR and it handles half
as many samples. The radios are ideal, since it cannot follow offsets of several subcarriers. Each
of its figures is the best over several subcarrier counts and frame lengths.
"""

import os
import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

SYMBOL_RATE_HZ = 1_920_000
PREFIX = 12  # 6.25 µs, which covers tu6
SUBCARRIERS = (64, 128)
FRAME_BYTES = (20, 120, 1200)
CHANNELS = (("awgn", 0), ("epa", 30), ("epa", 300), ("tu6", 30), ("tu6", 120), ("tu6", 300))
SEEDS = (1, 2)
TIMED_RUNS = 5


def run(*command: object) -> tuple[bytes, float]:
    """A command's output and CPU time. Status 3 only means lost frames."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = subprocess.run([str(word) for word in command], capture_output=True, check=False)
    if result.returncode not in (0, 3):
        sys.exit(f"{command[0]} failed: {result.stderr.decode()}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return result.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


@dataclass
class Recording:
    """A transmission, and how to receive it."""

    name: str
    path: Path
    rate_hz: int
    sent_bytes: int
    receiver: list[object]

    def seconds(self) -> float:
        return self.path.stat().st_size / 8 / self.rate_hz


class Bench:
    def __init__(self, otfs: str, folder: Path) -> None:
        self.otfs, self.folder = otfs, folder
        self.ofdm, self.heard = folder / "ofdm", folder / "heard.cf32"
        run("cc", "-O2", Path(__file__).with_name("ofdm.c"), "-o", self.ofdm, "-lliquid", "-lm")

    def ours(self, scheme: str, detector: str, size: int) -> Recording:
        message, path = self.folder / "message", self.folder / f"{scheme.replace('/', '')}-{size}.cf32"
        message.write_bytes(os.urandom(size))
        run(self.otfs, "tx", message, "--mcs", scheme, "--out", path)
        receiver: list[object] = [self.otfs, "rx", self.heard, "--detector", detector, "--threads", 1]
        return Recording(f"otfs `{scheme}`, `{detector}`", path, 2 * SYMBOL_RATE_HZ, size, receiver)

    def theirs(self, modulation: str, fec: str, size: int) -> list[Recording]:
        recordings: list[Recording] = []
        for carriers in SUBCARRIERS:
            for length in FRAME_BYTES:
                path, frames = self.folder / f"ofdm-{len(recordings)}.cf32", size // length
                run(self.ofdm, "tx", path, carriers, PREFIX, length, modulation, fec, frames)
                name = f"liquid-dsp {modulation}, FEC {fec} ({carriers} subcarriers, {length} bytes)"
                receiver: list[object] = [self.ofdm, "rx", self.heard, carriers, PREFIX]
                recordings.append(Recording(name, path, SYMBOL_RATE_HZ, frames * length, receiver))
        return recordings

    def receive(self, recording: Recording, channel: str, runs: int = 1) -> tuple[int, float]:
        """The bytes delivered, and the least CPU time that took."""
        flags = f"--rate {recording.rate_hz} {channel}".split()
        run(self.otfs, "channel", recording.path, self.heard, *flags)
        results = [run(*recording.receiver) for _ in range(runs)]
        output = results[0][0]
        delivered = int(output) if recording.receiver[0] == self.ofdm else len(output)
        return delivered, min(seconds for _, seconds in results)

    def goodput(self, recording: Recording, channel: str) -> tuple[float, float]:
        """Mbit/s delivered, and the share of the bytes."""
        counts = [self.receive(recording, f"{channel} --seed {seed}")[0] for seed in SEEDS]
        mean = sum(counts) / len(counts)
        return 8e-6 * mean / recording.seconds(), mean / recording.sent_bytes


def delivery(bench: Bench) -> None:
    sides = [[bench.ours("qpsk-1/2", "ep", 72_000)], bench.theirs("qpsk", "g2412", 24_000)]
    print("| Channel | SNR | otfs: Mbit/s (bytes) | liquid-dsp: Mbit/s (bytes) |\n|---|---|---|---|")
    for model, speed in CHANNELS:
        for snr in (7, 15, 30):
            channel = f"--model {model} --speed {speed} --snr {snr}"
            best = [max(bench.goodput(recording, channel) for recording in side) for side in sides]
            cells = " | ".join(f"{rate:.2f} ({share:.0%})" for rate, share in best)
            print(f"| `{model}`, {speed} km/h | {snr} dB | {cells} |", flush=True)


def efficiency(bench: Bench) -> None:
    def report(recordings: list[Recording]) -> None:
        def speed(recording: Recording) -> tuple[float, str]:
            delivered, seconds = bench.receive(recording, "--model awgn --snr 30", TIMED_RUNS)
            return 8e-6 * delivered / seconds, recording.name

        rate, name = max(speed(recording) for recording in recordings)
        print(f"| {name} | {rate:.1f} |", flush=True)

    print("\n| Receiver, flat channel at 30 dB | Payload Mbit per CPU second |\n|---|---|")
    for scheme, size in (("qpsk-1/2", 720_000), ("64qam-5/6", 3_632_000)):
        for detector in ("s-tmp", "ep"):
            report([bench.ours(scheme, detector, size)])
    for modulation, fec in (("qpsk", "g2412"), ("qam16", "none"), ("qam64", "none")):
        report(bench.theirs(modulation, fec, 360_000))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        both = Bench(sys.argv[1], Path(scratch))
        delivery(both)
        efficiency(both)
