#!/usr/bin/env python3
"""Rate against SNR for 5G NR, our profiles and the outage limit, in the same band and fading.

docs/nr.md gives the set-up and the method. Results are kept in docs/figures/nr.csv, and a curve
that is already there is measured again only if --again names it.
"""

import argparse
import csv
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

import matplotlib.pyplot as plt
import numpy as np
import program
from fading import outage_limit

FIGURES = Path(__file__).resolve().parents[2] / "docs" / "figures"
CURVES = ("nr-15", "nr-30", "paper", "dense")
LOSS = 0.1
STEP_DB, FIRST_DB, LAST_DB = 1, -2, 30
# No frame of either side is longer, so the limit over this time holds for all.
LONGEST_FRAME_S = 6e-3


class Scheme(Protocol):
    name: str
    bits_per_second: float

    def loss(self, snr_db: float) -> float: ...


class Point(NamedTuple):
    curve: str
    scheme: str
    mbit_per_s: float
    snr_db: float


def threshold_db(scheme: Scheme, snr_db: int, frames: int) -> float | None:
    """The SNR at which a tenth is lost, between the two steps around it. The search starts at `snr_db`."""
    loss = scheme.loss(snr_db)
    step_db = STEP_DB if loss > LOSS else -STEP_DB
    while snr_db < LAST_DB or step_db < 0:
        next_loss = scheme.loss(snr_db + step_db)
        if (next_loss > LOSS) != (loss > LOSS):
            here, there = (math.log(max(value, 0.5 / frames) / LOSS) for value in (loss, next_loss))
            return snr_db + step_db * here / (here - there)
        snr_db, loss = snr_db + step_db, next_loss
    return None


def measure(curve: str, otfs: program.Program, frames: int) -> Iterator[Point]:
    schemes: Iterator[Scheme]
    if curve.startswith("nr-"):
        import uplink  # TensorFlow takes long to load, and only NR needs it.

        schemes = uplink.schemes(otfs, int(curve.removeprefix("nr-")), frames)
    else:
        schemes = program.schemes(otfs, curve, frames)
    start_db = FIRST_DB
    for scheme in schemes:
        snr_db = threshold_db(scheme, start_db, frames)
        if snr_db is None:
            print(f"{curve}: {scheme.name} loses more than a tenth up to {LAST_DB} dB", flush=True)
            return
        print(f"{curve}: {scheme.name} carries {scheme.bits_per_second / 1e6:.2f} Mbit/s at {snr_db:.1f} dB", flush=True)
        yield Point(curve, scheme.name, round(scheme.bits_per_second / 1e6, 3), round(snr_db, 2))
        start_db = min(round(snr_db + 1.5), LAST_DB - 1)


def load(path: Path) -> list[Point]:
    rows = list(csv.reader(path.read_text().splitlines()))[1:] if path.exists() else []
    return [Point(curve, scheme, float(rate), float(snr)) for curve, scheme, rate, snr in rows]


def save(points: list[Point], path: Path) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([Point._fields, *points])


def best(points: list[Point], system: str) -> tuple[list[float], list[float]]:
    """The SNRs and rates of a system's points, without those that another of them beats in both."""
    snrs_db: list[float] = []
    rates: list[float] = []
    for point in sorted(points, key=lambda point: point.snr_db):
        if point.curve.startswith(system) and point.mbit_per_s > max(rates, default=0):
            snrs_db.append(point.snr_db)
            rates.append(point.mbit_per_s)
    return snrs_db, rates


def report(points: list[Point], path: Path) -> None:
    """Draws the curves, and prints the SNR that each needs at some rates."""
    limit_db = np.arange(-8.0, 20.0)
    limit = list(limit_db), [rate / 1e6 for rate in outage_limit(limit_db, LONGEST_FRAME_S)]
    curves = {
        "Outage limit": (limit, ":", "0.4"),
        "otfs, dense": (best(points, "dense"), "o-", "#0072b2"),
        "5G NR uplink": (best(points, "nr"), "s-", "#d55e00"),
        "otfs, paper": (best(points, "paper"), "^--", "#009e73"),
    }
    rates = (1.3, 2.6, 4, 6, 7.8)
    print("| Mbit/s |", " | ".join(map(str, rates)), "|\n" + "|---" * (len(rates) + 1) + "|")
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "otfs"})
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for label, ((snrs_db, own_rates), style, colour) in curves.items():
        if own_rates:
            axes.plot(snrs_db, own_rates, style, color=colour, label=label, markersize=4)
            needed_db = np.interp(rates, own_rates, snrs_db, left=np.nan, right=np.nan)
            print(f"| {label} |", " | ".join("" if np.isnan(db) else f"{db:.1f} dB" for db in needed_db), "|")
    axes.set(xlim=(-6, 30), ylim=(0, 11), ylabel="Payload, Mbit/s")
    axes.set(xlabel="SNR in 1.92 MHz at which 90% arrives, dB", title="2.7 MHz, urban fading at 300 km/h and 4 GHz")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("otfs", type=Path, help="the program, built for release")
    parser.add_argument("--again", nargs="+", choices=CURVES, default=[], help="curves to measure again")
    parser.add_argument("--frames", type=int, default=300, help="frames or slots at each SNR (default: 300)")
    parser.add_argument("--dir", type=Path, default=FIGURES, help="where nr.csv and nr.svg are kept")
    arguments = parser.parse_args()
    if arguments.frames < 50:
        parser.error("--frames must be at least 50")
    arguments.dir.mkdir(parents=True, exist_ok=True)
    points = load(arguments.dir / "nr.csv")
    with tempfile.TemporaryDirectory() as folder:
        otfs = program.Program(arguments.otfs.resolve(), Path(folder))
        for curve in CURVES:
            others = [point for point in points if point.curve != curve]
            if curve in arguments.again or others == points:
                points = others + list(measure(curve, otfs, arguments.frames))
                save(points, arguments.dir / "nr.csv")
    report(points, arguments.dir / "nr.svg")


if __name__ == "__main__":
    main()
