"""The `otfs` on PATH reads what numpy, scipy, csv, gzip and zstandard write."""

import contextlib
import csv
import gzip
import tempfile
import unittest
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import zstandard
from interop import MESSAGE, RATE, otfs, resampled, transmission


class Writers(unittest.TestCase):
    def setUp(self) -> None:
        folder = self.enterContext(tempfile.TemporaryDirectory())
        self.enterContext(contextlib.chdir(folder))
        self.samples = transmission()
        self.columns = self.samples.view(np.float32).reshape(-1, 2)

    def check(self, name: str, flags: str = f"--rate {RATE}") -> None:
        """The samples that `otfs` reads are ours, up to their scale."""
        self.assertEqual(otfs(f"rx {name} {flags} --record copy.cf32"), MESSAGE)
        read = np.fromfile("copy.cf32", np.complex64)
        self.assertGreater(np.corrcoef(read.real, self.samples.real)[0, 1], 0.999)
        self.assertGreater(np.corrcoef(read.imag, self.samples.imag)[0, 1], 0.999)

    def test_numpy_loads_what_we_write(self) -> None:
        for flags, dtype in [("", np.complex64), ("--format cf64", np.complex128)]:
            otfs(f"tx --out x.npy --stream-id 1 {flags}", MESSAGE)
            sent = np.frombuffer(otfs("tx --out - --stream-id 1", MESSAGE), "<c8")
            self.assertEqual(np.load("x.npy").dtype, dtype)
            np.testing.assert_array_equal(np.load("x.npy"), sent)

    def test_numpy(self) -> None:
        counts = (self.columns * 2000).round()
        arrays = [
            self.samples,
            self.samples.astype(">c16")[None, :],
            self.columns.astype(np.float16),
            self.columns.T,
            self.columns.T.copy(),
            counts.astype(np.int64),
            counts.astype(">i4").T.copy(),
            counts.astype("<i2").view([("re", "<i2"), ("im", "<i2")]),
        ]
        for index, array in enumerate(arrays):
            with self.subTest(index), open("x.npy", "wb") as file:
                np.lib.format.write_array(file, array, version=(index % 3 + 1, 0))
                file.flush()
                self.check("x.npy")

    def test_matlab(self) -> None:
        clutter = {"note": "text", "cells": [[1, "a"]], "h": [1j, 2], "empty": []}
        workspaces: list[dict[str, Any]] = [
            {"x": self.samples, **clutter},
            {**clutter, "received": self.samples.astype(complex)[:, None]},
            {"iq": (self.columns * 20000).astype(np.int16)},
            {"iq": self.columns.T},
            {"wave": {"type": "OTFS", "none": [], "waveform": self.samples, "Fs": 1}},
        ]
        for index, workspace in enumerate(workspaces):
            for compressed in [False, True]:
                with self.subTest(index, compressed=compressed):
                    scipy.io.savemat("x.mat", workspace, do_compression=compressed)
                    self.check("x.mat")
        faster = resampled(self.samples, 5_000_000)
        scipy.io.savemat("x.mat", {"wave": {"waveform": faster, "Fs": 5e6}})
        otfs("rx x.mat --summary summary")
        self.assertIn('"sample_rate_hz":5000000.0', Path("summary").read_text())

    def test_text(self) -> None:
        np.savetxt("complex.txt", self.samples)
        np.savetxt("columns.txt", self.columns, header="I Q")
        with open("excel.csv", "w", newline="", encoding="utf-16") as file:
            rows = csv.writer(file, "excel-tab", quoting=csv.QUOTE_ALL)
            rows.writerow(["time", "I", "Q"])
            rows.writerows((n / RATE, *row) for n, row in enumerate(self.columns))
        for name in ["complex.txt", "columns.txt", "excel.csv"]:
            self.check(name, "")

    def test_packed(self) -> None:
        data = self.samples.tobytes()
        strong = zstandard.ZstdCompressor(level=19, write_checksum=True)
        for name, packed in [
            ("x.cf32.gz", gzip.compress(data)),
            ("x.cf32.zst", strong.compress(data)),
        ]:
            Path(name).write_bytes(packed)
            self.check(name)
            self.assertEqual(otfs("rx -", packed), MESSAGE)


if __name__ == "__main__":
    unittest.main()
