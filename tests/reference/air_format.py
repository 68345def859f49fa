#!/usr/bin/env python3
"""A second transmitter, written from docs/air-format.md alone, slowly and literally.

    python3 air_format.py 1 air-format-v1.cs8   one full frame of each scheme (needs numpy)
    python3 air_format.py 2 air-format-v2.cs8   three frames of the profile dense
    python3 air_format.py --check OTFS          compare with the samples of that program
"""

import binascii
import math
import subprocess
import sys
import tempfile
import zlib
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.int64]
Samples = NDArray[np.complex128]

GRAPHS = Path(__file__).parents[2] / "src/fec/ldpc"
FIRST = "qpsk-1/3 qpsk-1/2 qpsk-3/4 16qam-1/2 16qam-3/4 64qam-2/3 64qam-5/6"
SECOND = """qpsk-0.13 qpsk-0.18 qpsk-0.24 qpsk-0.315 qpsk-0.41 qpsk-0.63 16qam-0.42 16qam-0.49 16qam-0.57
    16qam-0.65 16qam-0.73 64qam-0.53 64qam-0.59 64qam-0.65 64qam-0.72 64qam-0.78"""
SCHEMES = dict([*enumerate(FIRST.split()), *enumerate(SECOND.split(), 16)])


def bits_and_rate(scheme: int) -> tuple[int, Fraction]:
    name, rate = SCHEMES[scheme].split("-")
    return {"qpsk": 2, "16qam": 4, "64qam": 6}[name], Fraction(rate)


@dataclass
class Profile:
    m: int = 128
    n: int = 32
    window: int = 16
    rolloff: float = 0.4

    def header_rows(self, scheme: int) -> int:
        return math.ceil(192 / self.n) * {16: 4, 17: 2, 18: 2}.get(scheme, 1)

    def data_rows(self, scheme: int) -> int:
        return self.m - (2 * self.window - 1) - self.header_rows(scheme)


DENSE = Profile(m=448, window=32, rolloff=0.08)


def sequence() -> Bits:
    c = [int(bit) for bit in "100111100101011"]
    for _ in range(32767):
        c.append(c[-14] ^ c[-15])
    return np.array(c[15:])


C = sequence()


def to_bits(data: bytes) -> Bits:
    return np.unpackbits(np.frombuffer(data, np.uint8)).astype(np.int64)


def constellation(bits: Bits) -> Samples:
    s = 1 - 2 * bits
    if bits.shape[1] == 2:
        axes = s / math.sqrt(2)
    elif bits.shape[1] == 4:
        axes = s[:, :2] * (2 - s[:, 2:]) / math.sqrt(10)
    else:
        axes = s[:, :2] * (4 - s[:, 2:4] * (2 - s[:, 4:])) / math.sqrt(42)
    return np.asarray(axes[:, 0] + 1j * axes[:, 1])


def ldpc(message: Bits, graph: int, sent: int, repeats: bool) -> Bits:
    """Solves the parity checks block by block, with no use of their special structure."""
    columns, rows = {1: (22, 46), 2: (10, 42)}[graph]
    liftings = [(a << j, i) for i, a in enumerate([2, 3, 5, 7, 9, 11, 13, 15]) for j in range(8)]
    z, index = min(pair for pair in liftings if pair[0] * columns >= len(message))
    table = np.loadtxt(GRAPHS / f"base_graph_{graph}.txt", dtype=int)
    word = np.zeros((columns + rows, z), np.int64)
    word.flat[: len(message)] = message

    def checks(row: int) -> Bits:
        terms = [np.roll(word[entry[1]], -entry[2 + index]) for entry in table if entry[0] == row]
        return np.asarray(np.sum(terms, axis=0) % 2)

    core = np.zeros((4 * z, 4 * z + 1), bool)
    core[:, -1] = np.concatenate([checks(row) for row in range(4)])
    for row, column, *shifts in table:
        if row < 4 and column >= columns:
            r = np.arange(z)
            core[row * z + r, (column - columns) * z + (r + shifts[index]) % z] = True
    for pivot in range(4 * z):
        source = pivot + int(core[pivot:, pivot].argmax())
        core[[pivot, source]] = core[[source, pivot]]
        core[core[:, pivot] & (np.arange(4 * z) != pivot)] ^= core[pivot]
    word[columns : columns + 4] = core[:, -1].reshape(4, z)
    for row in range(4, rows):
        word[columns + row] = checks(row)
    bits = np.concatenate([message[2 * z :], word[columns:].ravel()])
    return np.resize(bits if repeats else np.concatenate([bits, np.zeros(sent, int)]), sent)


def segmentation(profile: Profile, scheme: int) -> tuple[int, int, int]:
    """The base graph, the number of blocks, and the bytes in each."""
    q, rate = bits_and_rate(scheme)
    most = math.floor(profile.data_rows(scheme) * profile.n * q * rate / 8)
    graph = 2 if most <= 480 and rate <= Fraction(2, 3) or rate <= Fraction(1, 4) else 1
    blocks = math.ceil(most / (480 if graph == 2 else 1056))
    return graph, blocks, most // blocks


def data_symbols(profile: Profile, scheme: int, number: int, message: bytes) -> Samples:
    (q, rate), symbols = bits_and_rate(scheme), profile.data_rows(scheme) * profile.n
    graph, blocks, size = segmentation(profile, scheme)
    total, axes = symbols * q, 2 * symbols
    share = total // blocks
    parts = to_bits(message.ljust(blocks * size, b"\0")).reshape(blocks, -1)
    words = [ldpc(part, graph, share, rate < Fraction(1, 3)) for part in parts]
    coded = np.concatenate([*words, np.zeros(total % blocks, int)])
    coded = coded.astype(int) ^ C[(7919 * number + np.arange(total)) % 32767]
    step = axes * 382 // 1000
    while math.gcd(step, axes) > 1:
        step += 1
    bits = np.zeros((symbols, q), np.int64)
    for i, bit in enumerate(coded):
        turn = i % share * blocks + i // share if i < blocks * share else i
        axis = turn * step % axes
        bits[axis // 2, 2 * (turn // axes) + axis % 2] = bit
    return constellation(bits)


def header_symbols(profile: Profile, scheme: int, header: bytes) -> Samples:
    bits, count = to_bits(header), 2 * profile.header_rows(scheme) * profile.n
    streams = [
        np.sum([np.roll(bits, d) for d in range(7) if generator >> (6 - d) & 1], axis=0) % 2
        for generator in (0o133, 0o171, 0o165)
    ]
    return 1.25 * constellation((np.resize(np.concatenate(streams), count) ^ C[:count]).reshape(-1, 2))


def frame(profile: Profile, scheme: int, number: int, last: bool, payload: bytes) -> Samples:
    m, n, p = profile.m, profile.n, profile.window
    fields = f"{1 + scheme // 16:03b}{scheme % 16:04b}000{number == 0:b}{last:b}"
    fields += f"{1:012b}{number:016b}{len(payload):016b}"
    header = int(fields, 2).to_bytes(7, "big")
    header += binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
    message = payload + zlib.crc32(header + payload).to_bytes(4, "big")
    cells = [data_symbols(profile, scheme, number, message), header_symbols(profile, scheme, header)]
    grid = np.concatenate(cells).reshape(-1, n)
    centring = np.exp(-1j * np.pi * (m - 1) / m * np.arange(len(grid)))
    slots = np.fft.ifft(grid, axis=1, norm="ortho").T * centring
    byte = np.packbits(C[: 8 * n]).astype(int)[:, None]
    k = (np.arange(2 * p - 1) + byte % 64 * p // 64) % p
    pilots = 1j ** (byte // 64) * np.exp(-1j * np.pi * k * (k + p % 2) / p)
    rising = np.exp(1j * np.pi * (np.arange(128) - 64) ** 2 / 128)
    falling = np.exp(-1j * np.pi * (np.arange(64) - 32) ** 2 / 64)
    return np.concatenate([rising, falling, pilots[-1], np.hstack([slots, pilots]).ravel()])


def shape(profile: Profile, symbols: Samples) -> Samples:
    reach = 2 * min(max(round(3.2 / profile.rolloff), 6), 32)
    t, b = np.arange(-reach, reach + 1) / 2 + 1e-9, profile.rolloff
    numerator = np.sin(np.pi * t * (1 - b)) + 4 * b * t * np.cos(np.pi * t * (1 + b))
    pulse = numerator / (np.pi * t * (1 - (4 * b * t) ** 2))
    return np.asarray(0.25 * np.convolve(np.kron(symbols, [1, 0]), pulse))


def full_payload(profile: Profile, scheme: int) -> bytes:
    _, blocks, size = segmentation(profile, scheme)
    return bytes(i * i % 251 for i in range(blocks * size - 4))


def check(program: str) -> None:
    second = list(range(16, 32))
    for profile, name, schemes in (
        (Profile(), "paper", range(7)),
        (Profile(m=256, window=32), "wide", range(7)),
        (Profile(m=101, n=21, window=13), "odd.toml", range(7)),
        (Profile(m=216, window=20, rolloff=0.08), "dense-narrow", [1, *second]),
        (DENSE, "dense", [16, 18, 19]),
        (Profile(m=500, window=44, rolloff=0.08), "dense-wide", [17]),
        (Profile(m=512, window=32), "widest", [0]),
    ):
        for scheme in schemes:
            full = full_payload(profile, scheme)
            frames = [frame(profile, scheme, 0, False, full), frame(profile, scheme, 1, True, b"end")]
            expected = shape(profile, np.concatenate(frames))
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "odd.toml").write_text("m = 101\nn = 21\ndelay_window = 13")
                Path(folder, "in").write_bytes(full + b"end")
                flags = f"tx in --out out.cf32 --profile {name} --stream-id 1 --mcs {SCHEMES[scheme]}"
                command = [program, *flags.split(), "--crest-reduction", "off"]
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
                found = np.fromfile(Path(folder, "out.cf32"), np.complex64)[: len(expected)]
            if not abs(found - expected).max() < 1e-4:
                sys.exit(f"{SCHEMES[scheme]} differs from the specification on {name}")
    print("every scheme and profile matches the specification, sample for sample")


def write_capture(version: str, path: str) -> None:
    profile, schemes = {"1": (Profile(), list(range(7))), "2": (DENSE, [16, 19, 29])}[version]
    frames = [frame(profile, s, n, s == schemes[-1], full_payload(profile, s)) for n, s in enumerate(schemes)]
    parts = shape(profile, np.concatenate(frames)).view(np.float64)
    np.round(127 * parts).astype(np.int8).tofile(path)


if __name__ == "__main__":
    if sys.argv[1] == "--check":
        check(str(Path(sys.argv[2]).resolve()))
    else:
        write_capture(sys.argv[1], sys.argv[2])
