#!/usr/bin/env python3
"""An off-air LTE recording must yield no frame, and must not hide frames 15 dB above it.

    off_air.py OTFS RECORDING.cu8        (1.92 MS/s; needs numpy)
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def main(otfs: str, recording: str, folder: Path) -> None:
    if not Path(recording).is_file():
        sys.exit(f"the recording {recording} is missing")
    parts = np.fromfile(recording, np.uint8) / 127.5 - 1
    spectrum = np.fft.fft(parts.view(np.complex128))
    half = len(spectrum) // 2
    lte = 2 * np.fft.ifft(np.concatenate([spectrum[:half], np.zeros(2 * half), spectrum[half:]]))

    def receive(samples: np.ndarray) -> tuple[int, bytes, int]:
        samples.astype(np.complex64).tofile(folder / "heard.cf32")
        command = [otfs, "rx", "heard.cf32", "--summary", "summary.json"]
        result = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        summary = json.loads((folder / "summary.json").read_text())
        return result.returncode, result.stdout, summary["frames_failed"]

    if receive(lte) != (3, b"", 0):
        sys.exit("LTE alone gave bytes, a frame, or a status other than 3")
    message = np.random.default_rng(1).bytes(50_000)
    (folder / "message").write_bytes(message)
    for gap_ms in ("0", "3"):
        command = [otfs, "tx", "message", "--out", "frames.cf32", "--gap-ms", gap_ms]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        frames = np.fromfile(folder / "frames.cf32", np.complex64)
        gain = np.sqrt(10**1.5 * np.var(lte) / np.mean(abs(frames[frames != 0]) ** 2))
        mixed = lte.copy()
        mixed[300_000 : 300_000 + len(frames)] += gain * frames
        if receive(mixed) != (0, message, 0):
            sys.exit(f"frames 15 dB above LTE, {gap_ms} ms apart, did not all arrive")
    print("LTE holds no frame, and hides none")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(str(Path(sys.argv[1]).resolve()), sys.argv[2], Path(scratch))
