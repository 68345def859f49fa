"""The program under test: its channel for both sides, and its own frames."""

import json
import random
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fading import DOPPLER_HZ

# Our frames are spread over this many draws of the cheap radio.
RADIOS = 5
WRONG_USAGE, INCOMPLETE = 2, 3


@dataclass
class Program:
    path: Path
    folder: Path

    def run(self, arguments: str, allowed: tuple[int, ...] = (0,)) -> int:
        """Runs it in the folder, and gives its exit status."""
        result = subprocess.run([self.path, *arguments.split()], cwd=self.folder, capture_output=True, check=False)
        if result.returncode not in allowed:
            sys.exit(f"otfs {arguments} failed: {result.stderr.decode()}")
        return result.returncode

    def fade(self, sent: Path, rate_hz: float, snr_db: float, flags: str = "") -> Path:
        """Fast fading and noise. The profile `paper` makes the SNR that in 1.92 MHz, for any waveform."""
        channel = f"--profile paper --model tu6 --doppler {DOPPLER_HZ} --snr {snr_db} {flags}"
        self.run(f"channel {sent.name} heard.cf32 --rate {rate_hz} {channel}")
        return self.folder / "heard.cf32"


class Frames:
    """Full frames back to back, in the sturdiest scheme that carries `least_bits_per_second`."""

    def __init__(self, program: Program, profile: str, least_bits_per_second: float, frames: int) -> None:
        self.program, self.profile, self.frames = program, profile, frames // RADIOS
        self.send = f"tx message --out sent.sigmf-meta --profile {profile} --bitrate {least_bits_per_second:.0f}"
        self.name, self.bits_per_second, self.frame_s, self.rate_hz = "", 0.0, 0.0, 0.0

    def prepare(self) -> bool:
        """Learns the scheme from a trial, and sends the frames. False if there is no such scheme."""
        folder = self.program.folder
        (folder / "message").write_bytes(bytes(50_000))
        if self.program.run(self.send, (0, WRONG_USAGE)) == WRONG_USAGE:
            return False
        self.program.run(f"rx sent.sigmf-meta --profile {self.profile} --detector ep --events events")
        first, *_, full, _ = map(json.loads, (folder / "events").read_text().splitlines())
        self.name, self.frame_s = first["scheme"], (full["time_s"] - first["time_s"]) / full["sequence"]
        self.bits_per_second = 8 * first["length"] / self.frame_s
        self.rate_hz = json.loads((folder / "sent.sigmf-meta").read_text())["global"]["core:sample_rate"]
        (folder / "message").write_bytes(random.Random(1).randbytes(self.frames * first["length"]))
        self.program.run(self.send)
        return True

    def loss(self, snr_db: float) -> float:
        """The share of the frames that do not arrive."""
        folder, good = self.program.folder, 0
        for seed in range(1, RADIOS + 1):
            heard = self.program.fade(folder / "sent.sigmf-meta", self.rate_hz, snr_db, f"--cheap-radio --seed {seed}")
            receiver = f"--rate {self.rate_hz} --profile {self.profile} --detector ep --summary summary"
            self.program.run(f"rx {heard.name} {receiver}", (0, INCOMPLETE))
            good += json.loads((folder / "summary").read_text())["frames_good"]
        return 1 - good / (RADIOS * self.frames)


def schemes(program: Program, profile: str, frames: int) -> Iterator[Frames]:
    """From the sturdiest up. Each must be measured before the next is made."""
    least_bits_per_second = 1.0
    while (scheme := Frames(program, profile, least_bits_per_second, frames)).prepare():
        yield scheme
        least_bits_per_second = 1.01 * scheme.bits_per_second
    if least_bits_per_second == 1:
        sys.exit(f"otfs has no scheme for the profile {profile}")
