#!/usr/bin/env python3
"""How the speed of `otfs rx --detector ep` scales with cores and with the grid.

Usage: benches/scaling.py [OTFS]. It takes three minutes, 400 MB in TMPDIR, and taskset.
A shared computer's speed drifts, so each ratio is taken within one round of runs.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

OTFS = sys.argv[1] if len(sys.argv) > 1 else "otfs"
ROUNDS = 11
# M, N and the spacing. The symbol rate stays the same.
GRIDS = {"base": (128, 32, 15000), "8 x M": (1024, 32, 1875), "8 x N": (128, 256, 15000)}


def record(stem: Path, m: int, n: int, spacing_hz: int) -> None:
    """Sends qpsk-1/2 at 15 dB through the cheap radio and tu6, at one Doppler shift per spacing."""
    stem.with_suffix(".toml").write_text(f"m = {m}\nn = {n}\nspacing_hz = {spacing_hz}\n")
    stem.write_bytes(os.urandom(2_000_000))
    profile = ["--profile", f"{stem}.toml"]
    send = [OTFS, "tx", str(stem), "--out", "-", *profile]
    fade = [OTFS, "channel", "-", f"{stem}.cs8", *profile, "--cheap-radio", "--clock-ppm", "2"]
    with subprocess.Popen(send, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as sender:
        fade += ["--doppler", str(spacing_hz * 0.074)]
        subprocess.run(fade, stdin=sender.stdout, stderr=subprocess.DEVNULL, check=True)


def factor(stem: Path, *core_lists: str) -> float:
    """The real-time factor of one whole process on each list of cores, all running at once."""
    receive = [OTFS, "rx", f"{stem}.cs8", "--profile", f"{stem}.toml", "--detector", "ep"]
    started = time.perf_counter()
    receivers = [
        subprocess.Popen(
            ["taskset", "-c", cores, *receive, "--out", f"{stem}-{cores}", "--summary", "-"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        for cores in core_lists
    ]
    summary, *_ = [json.loads(receiver.communicate()[0]) for receiver in receivers]
    seconds = time.perf_counter() - started
    if summary["bytes"] < 0.99 * stem.stat().st_size:
        sys.exit(f"{stem.name}: only {summary['bytes']} bytes arrived")
    return seconds / float(summary["signal_seconds"])


def main() -> None:
    ratios: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for name, grid in GRIDS.items():
            record(Path(folder, name), *grid)
        base = Path(folder, "base")
        for _ in range(ROUNDS):
            first, both, second = (factor(base, cores) for cores in ["0", "0,1", "1"])
            one = (first + second) / 2
            for name in ["8 x M", "8 x N"]:
                ratios[f"time per symbol, {name}"].append(factor(Path(folder, name), "1") / second)
            ratios["rate of two cores"].append(one / both)
            ratios["rate of two separate receivers"].append(2 * one / factor(base, "0", "1"))
    for name, values in ratios.items():
        print(f"{name:32} {statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})")


if __name__ == "__main__":
    main()
