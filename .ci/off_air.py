#!/usr/bin/env python3
"""The receiver beside real signals, and on recordings that it once failed on.

    off_air.py OTFS SHARED        (needs numpy)

Signals are mixed here, so that the checks do not rest on our own simulator alone.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RATE_HZ, FRAME_BYTES = 3.84e6, 360
BEACON = "recordings/V16-beacon-NB-IoT-uplink.sigmf-meta"
LTE = "recordings/lte-rtlsdr-1920k.cu8"
FAILED_ONCE = ("bursts", "cable-wide", "far-carrier", "late-amplifier", "narrow-band", "tone", "two-transmitters")


class Bench:
    def __init__(self, otfs: Path, shared: Path, folder: Path) -> None:
        self.otfs, self.shared, self.folder = otfs, shared, folder
        self.random = np.random.default_rng(1)

    def file(self, name: str) -> Path:
        if not (self.shared / name).is_file():
            sys.exit(f"the recording {self.shared / name} is missing")
        return self.shared / name

    def run(self, *arguments: object) -> tuple[int, bytes]:
        """The exit status, which must be 0 or 3, and the output."""
        command = [str(word) for word in (self.otfs, *arguments)]
        result = subprocess.run(command, cwd=self.folder, capture_output=True, check=False)
        if result.returncode not in (0, 3):
            sys.exit(f"{' '.join(command)} failed: {result.stderr.decode()}")
        return result.returncode, result.stdout

    def count(self, key: str) -> int:
        return int(json.loads((self.folder / "summary.json").read_text())[key])

    def send(self, frames: int, *flags: str) -> tuple[bytes, np.ndarray]:
        """A message, and its samples at a power of 1."""
        message = self.random.bytes(frames * FRAME_BYTES)
        (self.folder / "message").write_bytes(message)
        self.run("tx", "message", "--out", "sent.cf32", *flags)
        samples = np.fromfile(self.folder / "sent.cf32", np.complex64)
        return message, samples / np.sqrt(np.mean(abs(samples[samples != 0]) ** 2))

    def receive(self, samples: np.ndarray, *flags: str) -> tuple[int, bytes]:
        np.save(self.folder / "heard.npy", samples.astype(np.complex64))
        return self.run("rx", "heard.npy", "--rate", RATE_HZ, "--summary", "summary.json", *flags)

    def lte(self) -> np.ndarray:
        """At our rate, which is twice its own, and a mean power of 1."""
        spectrum = np.fft.fft((np.fromfile(self.file(LTE), np.uint8) / 127.5 - 1).view(np.complex128))
        half = len(spectrum) // 2
        samples = np.fft.ifft(np.concatenate([spectrum[:half], np.zeros(2 * half), spectrum[half:]]))
        return np.asarray(samples / np.std(samples))


def lte_holds_no_frame_and_hides_none(bench: Bench) -> None:
    lte = bench.lte()
    if bench.receive(lte) != (3, b"") or bench.count("frames_failed") > 0:
        sys.exit("LTE alone gave bytes, a frame, or a status other than 3")
    for gap_ms in ("0", "3"):
        message, frames = bench.send(140, "--gap-ms", gap_ms)
        mixed = lte.copy()
        mixed[300_000 : 300_000 + len(frames)] += 10 ** (15 / 20) * frames
        if bench.receive(mixed) != (0, message):
            sys.exit(f"frames 15 dB above LTE, {gap_ms} ms apart, did not all arrive")


def two_antennas_null_lte_10_db_above_the_signal(bench: Bench) -> None:
    _, frames = bench.send(100)
    noise = bench.random.normal(size=(len(frames), 4)).view(np.complex128) * 10 ** (-15 / 20)
    lte = 10 ** (10 / 20) * bench.lte()[: len(frames)]
    pairs = np.outer(frames, [1, 0.8 + 0.6j]) + np.outer(lte, [1, -0.6 + 0.8j]) + noise
    for channels, detector, least, most in (("0,1", "ep", 90, 100), ("0,1", "s-tmp", 90, 100), ("0", "ep", 0, 70)):
        bench.receive(pairs, "--channel", channels, "--detector", detector)
        if not least <= (good := bench.count("frames_good")) <= most:
            sys.exit(f"beside LTE, {good} of 100 frames arrived on channels {channels} with {detector}")


def frames_arrive_beside_nb_iot_20_db_above_them(bench: Bench) -> None:
    for detector in ("ep", "s-tmp"):
        flags = f"--snr 15 --carrier-offset 1k --frames 350 --detector {detector} --summary summary.json"
        bench.run("loopback", *flags.split(), "--interferer", f"{bench.file(BEACON)},level=20")
        if (good := bench.count("frames_good")) < 0.98 * 350:
            sys.exit(f"beside NB-IoT, only {good} of 350 frames arrived with {detector}")


def recordings_that_once_failed_give_their_whole_text(bench: Bench) -> None:
    text = bench.file("inputs/long.txt").read_bytes()
    for name in FAILED_ONCE:
        # A second transmitter is left out, which the status says.
        expected = (3 if name == "two-transmitters" else 0, text)
        if bench.run("rx", bench.file(f"inputs/air/{name}.sigmf-meta")) != expected:
            sys.exit(f"{name} did not give its whole text with the right status")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for check in (
            lte_holds_no_frame_and_hides_none,
            two_antennas_null_lte_10_db_above_the_signal,
            frames_arrive_beside_nb_iot_20_db_above_them,
            recordings_that_once_failed_give_their_whole_text,
        ):
            check(Bench(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), Path(scratch)))
            print(f"{check.__name__} ... ok", flush=True)
