#!/usr/bin/env python3
"""The receiver's CPU time beside that of another build, on the same recordings.

    benches/speed.py OTFS OTHER_OTFS [--simd avx2] [--foreign RECORDING]

The builds run in turns on one thread, and the least of several times counts, so a busy computer
slows both alike. It takes three minutes and 400 MB in TMPDIR.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

RUNS = 5


@dataclass
class Case:
    name: str
    payload_bytes: int
    sent: str
    channel: str
    detectors: tuple[str, ...] = ("ep",)
    profile: str = "paper"


BOTH = ("s-tmp", "ep")
CASES = [
    Case("`qpsk-1/2`, fast fading, 13 dB", 1_440_000, "qpsk-1/2", "--snr 13", BOTH),
    Case("The same at 4.5 dB", 180_000, "qpsk-1/2", "--snr 4.5", BOTH),
    Case("`wide`, `16qam-3/4`, `epa`, 30 dB", 6_700_000, "16qam-3/4", "--model epa --snr 30", profile="wide"),
    Case("`64qam-5/6`, fast fading, 30 dB", 908_000, "64qam-5/6", "--snr 30", BOTH),
    Case("The same at 18 dB, where it fails", 181_600, "64qam-5/6", "--snr 18", BOTH),
    Case("Noise", 2_880_000, "qpsk-1/2", "--snr -40"),
]


def record(otfs: str, case: Case, path: Path) -> None:
    profile = ["--profile", case.profile]
    message = path.with_suffix(".bin")
    message.write_bytes(os.urandom(case.payload_bytes))
    send = [otfs, "tx", str(message), "--mcs", case.sent, "--out", "-", *profile]
    fade = [otfs, "channel", "-", str(path), "--cheap-radio", *case.channel.split(), *profile]
    with subprocess.Popen(send, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as sender:
        subprocess.run(fade, stdin=sender.stdout, stderr=subprocess.DEVNULL, check=True)


def receive(command: list[str], summary: Path) -> tuple[float, int]:
    """The CPU time per second of signal, and the frames delivered."""
    flags = ["--threads", "1", "--out", os.devnull, "--summary", str(summary)]
    process = subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit(f"this failed: {' '.join(command)}")
    result = json.loads(summary.read_text())
    return (usage.ru_utime + usage.ru_stime) / result["signal_seconds"], result["frames_good"]


def receiver(otfs: str) -> list[str]:
    """A recording without frames would be searched afterwards, which is not the receiver's time."""
    flags = subprocess.run([otfs, "rx", "--help"], capture_output=True, text=True, check=True).stdout
    return [otfs, "rx", "--no-search"] if "--no-search" in flags else [otfs, "rx"]


def compare(name: str, builds: list[list[str]], flags: list[str], folder: Path) -> None:
    runs = [[receive(build + flags, folder / "summary") for build in builds] for _ in range(RUNS)]
    (ours, delivered), (theirs, they_delivered) = (min(results) for results in zip(*runs))
    cells = f"{1e3 * ours:.0f} | {1e3 * theirs:.0f} | {theirs / ours:.1f} | {delivered}, {they_delivered}"
    print(f"| {name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("otfs")
    parser.add_argument("other")
    parser.add_argument("--simd", default="avx2")
    parser.add_argument("--foreign", type=Path, help="another system's signal, as cs8 at 3.84 MS/s")
    arguments = parser.parse_args()
    builds = [[*receiver(otfs), "--simd", arguments.simd] for otfs in (arguments.otfs, arguments.other)]
    print("| Recording and detector | CPU ms per second | The other build | Times as fast | Frames of each |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "air.cs8")
        for case in CASES:
            record(arguments.otfs, case, path)
            for detector in case.detectors:
                flags = [str(path), "--profile", case.profile, "--detector", detector]
                compare(f"{case.name}, `{detector}`", builds, flags, path.parent)
        if arguments.foreign:
            compare(arguments.foreign.name, builds, [str(arguments.foreign)], path.parent)


if __name__ == "__main__":
    main()
