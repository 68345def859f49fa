"""Exchanges recordings between the `otfs` on PATH and numpy, `wave` and the `sigmf` package."""

import contextlib
import random
import subprocess
import tempfile
import unittest
import wave
from pathlib import Path

import numpy as np
import sigmf

RATE = 3_840_000
MESSAGE = random.Random(1).randbytes(3000)
RIGS = Path(__file__).resolve().parent.parent / "radio"


def otfs(arguments, message=b""):
    command = ["otfs", *arguments.split()]
    done = subprocess.run(command, input=message, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def validated(name):
    subprocess.run(["sigmf_validate", name], check=True)
    return sigmf.fromfile(name)


def transmission():
    return np.frombuffer(otfs("tx --out -", MESSAGE), np.complex64)


def resampled(samples, rate):
    """By the Fourier transform, which shares nothing with the product's filter."""
    length = RATE // 40
    spectrum = np.fft.fft(samples, length)
    wanted = np.zeros(rate // 40, complex)
    half = min(length, len(wanted)) // 2
    wanted[:half], wanted[-half:] = spectrum[:half], spectrum[-half:]
    return np.fft.ifft(wanted) * rate / RATE


class Interoperation(unittest.TestCase):
    def setUp(self):
        folder = self.enterContext(tempfile.TemporaryDirectory())
        self.enterContext(contextlib.chdir(folder))

    def test_what_we_write_is_valid_with_an_annotation_per_frame(self):
        for name, flags in [
            ("a.sigmf-meta", "--freq 2.45G"),
            ("b.sigmf", "--format cs16"),
            ("c.sigmf-meta", "--format cs8 --rate 10M --offset 2M --gap-ms 1"),
        ]:
            otfs(f"tx --out {name} {flags}", MESSAGE)
            recording = validated(name)
            otfs(f"rx {name} --events events --offset {'2M' if '2M' in flags else 0}")
            frames = Path("events").read_text().splitlines()
            self.assertEqual(len(recording.get_annotations()), len(frames))
            samples, annotated = recording.read_samples(), 0.0
            for note in recording.get_annotations():
                frame = samples[note["core:sample_start"] :][
                    : note["core:sample_count"]
                ]
                annotated += np.sum(abs(frame) ** 2)
            self.assertAlmostEqual(
                annotated / np.sum(abs(samples) ** 2), 1, delta=0.002
            )

    def test_what_is_recorded_while_receiving_is_valid_and_annotated(self):
        otfs("tx --out x.cf32", MESSAGE)
        otfs("rx x.cf32 --record copy.sigmf-meta")
        self.assertEqual(len(validated("copy.sigmf-meta").get_annotations()), 9)

    def test_a_recording_with_a_gap_is_valid(self):
        for rig, radio in [
            (["env", "RIG_OVERFLOW=100000", RIGS / "uhd-rig/with-uhd"], "usrp-b200"),
            ([RIGS / "virtual/with-virtual-radio"], "rtlsdr --device overflow=1"),
        ]:
            flags = f"--radio {radio} --freq 915M --rate 2M --duration 0.2 --out x.sigmf-meta"
            command = [*rig, "otfs", "record", *flags.split()]
            done = subprocess.run(command, capture_output=True, check=False)
            self.assertEqual(done.returncode, 3, done.stderr)
            self.assertEqual(len(validated("x.sigmf-meta").get_captures()), 2)

    def test_wave_reads_our_wav(self):
        otfs("tx --out x.wav", MESSAGE)
        with wave.open("x.wav") as file:
            self.assertEqual((file.getnchannels(), file.getframerate()), (2, RATE))
            values = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768
        self.assertEqual(len(values), 2 * len(transmission()))
        self.assertEqual(values[200], round(transmission()[100].real * 32768) / 32768)

    def test_we_read_the_packages_archive_and_a_wave_file(self):
        samples = resampled(transmission(), 5_000_000).astype(np.complex64)
        samples.tofile("x.sigmf-data")
        described = {"core:datatype": "cf32_le", "core:sample_rate": 5e6}
        recording = sigmf.SigMFFile(data_file="x.sigmf-data", global_info=described)
        recording.add_capture(0)
        recording.archive("x.sigmf")
        with wave.open("x.wav", "wb") as file:
            file.setparams((2, 2, 5_000_000, 0, "NONE", ""))
            file.writeframes((samples.view(np.float32) * 20000).astype("<i2").tobytes())
        for name in ["x.sigmf", "x.wav"]:
            self.assertEqual(otfs(f"rx {name}"), MESSAGE)

    def test_any_rate_offset_and_scale_decode(self):
        for rate, offset, scale in [
            (2_600_000, 0, 1e-9),
            (3_200_000, 200e3, 1.0),
            (RATE, -900e3, 3e4),
            (6_123_440, 1e6, 1e12),
            (61_440_000, -20e6, 1.0),
        ]:
            samples = resampled(transmission(), rate)
            samples *= np.exp(2j * np.pi * offset / rate * np.arange(len(samples)))
            ((samples + 0.25) * scale).astype(np.complex64).tofile("x.cf32")
            self.assertEqual(
                otfs(f"rx x.cf32 --rate {rate} --offset {offset}"), MESSAGE
            )


if __name__ == "__main__":
    unittest.main()
