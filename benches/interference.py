#!/usr/bin/env python3
"""The share of frames that arrive beside each kind of interferer, as a Markdown table.

Every cell is one run of `otfs loopback` with qpsk-1/2 at 15 dB in fast fading.
"""

import argparse
import json
import subprocess
import sys

SYMBOL_RATES_HZ = {"paper": 1.92e6, "wide": 10e6, "narrow": 0.96e6}
GOOD_RADIOS = "--carrier-offset 1k"
COLUMNS = [
    *((profile, detector, GOOD_RADIOS) for profile in SYMBOL_RATES_HZ for detector in ("ep", "s-tmp")),
    ("paper", "ep", "--cheap-radio"),
]


def cases(symbol_rate_hz: float) -> dict[str, list[str]]:
    """The values of --interferer for each row. Frequencies keep their place within the signal's band."""

    def at(share: float) -> str:
        return f"offset={share * symbol_rate_hz:.0f}"

    tones = ((20, -0.41), (10, -0.2), (0, 0.02), (15, 0.33))
    narrow = "noise,level=20,width=200k"
    return {
        "None": [],
        "Tone, +30 dB": [f"tone,level=30,{at(0.21)}"],
        "The same, drifting by 500 kHz/s": [f"tone,level=30,{at(-0.3)},drift=500k"],
        "Four tones, 0 to +20 dB": [f"tone,level={level},{at(share)}" for level, share in tones],
        "200 kHz of noise, +20 dB": [f"{narrow},{at(0.15)}"],
        "The same, on for 400 µs in 900": [f"{narrow},{at(0.15)},on=400us,every=900us"],
        "The same, hopping every 1 ms": [f"{narrow},hop={symbol_rate_hz / 2:.0f},every=1ms"],
        **{
            f"Bursts of {us} µs, +20 dB": [f"noise,level=20,on={us}us,every={10 * us}us"]
            for us in (3, 20, 80, 200)
        },
    }


def delivered(otfs: str, column: tuple[str, str, str], interferers: list[str], frames: int) -> float:
    profile, detector, radios = column
    flags = f"--profile {profile} --detector {detector} --snr 15 {radios} --frames {frames} --summary -"
    command = [otfs, "loopback", *flags.split(), *(f"--interferer={it}" for it in interferers)]
    result = subprocess.run(command, capture_output=True, check=False)
    if result.returncode not in (0, 3):
        sys.exit(f"{' '.join(command)} failed: {result.stderr.decode()}")
    return int(json.loads(result.stdout)["frames_good"]) / frames


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("otfs", help="the program, built for release")
    parser.add_argument("--frames", type=int, default=500, help="frames in each cell (default: 500)")
    parser.add_argument(
        "--recording",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "INTERFERER"),
        help="one more row, as in: --recording Wi-Fi wifi.cs16,rate=20M,level=0",
    )
    arguments = parser.parse_args()
    headings = (f"`{profile}`, `{detector}`" + ("" if radios == GOOD_RADIOS else ", cheap radio") for profile, detector, radios in COLUMNS)
    print("| Interferer |", " | ".join(headings), "|\n" + "|---" * (len(COLUMNS) + 1) + "|")
    recordings = {name: [interferer] for name, interferer in arguments.recording}
    rows = {profile: cases(rate_hz) | recordings for profile, rate_hz in SYMBOL_RATES_HZ.items()}
    for name in rows["paper"]:
        shares = (delivered(arguments.otfs, column, rows[column[0]][name], arguments.frames) for column in COLUMNS)
        print(f"| {name} |", " | ".join(f"{100 * share:.4g}" for share in shares), "|", flush=True)


if __name__ == "__main__":
    main()
