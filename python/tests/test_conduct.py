"""Wrong arguments, exceptions, Ctrl-C, the GIL and memory."""

import inspect
import signal
import threading
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

import otfs

SAMPLES = otfs.transmit(bytes(range(250)) * 400)
GRID = np.ones((128, 32), complex)
ONE_PATH = otfs.Paths([1], [0])
WRONG = [
    (lambda: otfs.transmit("text"), TypeError, "data must be bytes"),
    (lambda: otfs.transmit(5), TypeError, "not int"),
    (lambda: otfs.transmit(b"", mcs="qpsk"), ValueError, "qpsk-1/2"),
    (lambda: otfs.transmit(b"", profile="papre"), ValueError, "unknown profile"),
    (lambda: otfs.transmit(b"", profile="no.toml"), FileNotFoundError, "no.toml"),
    (lambda: otfs.transmit(b"", stream=-1), ValueError, "stream is -1"),
    (lambda: otfs.transmit(b"", rate_hz=1e6), ValueError, "rate_hz"),
    (lambda: otfs.transmit(b"", offset_hz=2e6), ValueError, "offset_hz"),
    (lambda: otfs.Transmitter(packets=True).send(bytes(65_536)), ValueError, "65535"),
    (lambda: otfs.Profile(delay_bin=3), ValueError, "delay_bin"),
    (lambda: otfs.Profile(rolloff=2), ValueError, "rolloff is 2"),
    (lambda: otfs.receive(None), TypeError, "not NoneType"),
    (lambda: otfs.receive(b"abcdefgh"), TypeError, "not bytes"),
    (lambda: otfs.receive(np.zeros(9)), TypeError, "must be complex"),
    (lambda: otfs.receive(np.zeros((3, 3, 3), complex)), ValueError, r"shape \(3, 3, 3\)"),
    (lambda: otfs.receive([0j, np.nan]), ValueError, "sample 1 is NaN"),
    (lambda: otfs.receive([1e300j]), ValueError, "sample 0"),
    (lambda: otfs.receive(SAMPLES, detector="best"), ValueError, "s-tmp"),
    (lambda: otfs.receive(SAMPLES, detector=3), TypeError, "detector must be"),
    (lambda: otfs.receive(SAMPLES, detector=lambda _: None), TypeError, "soft bits of <lambda>"),
    (lambda: otfs.receive(SAMPLES, detector=lambda _: [[[1]]]), ValueError, r"\(91, 32, 2\)"),
    (lambda: otfs.receive(SAMPLES, detector=lambda _: [[[np.nan]]]), ValueError, "NaN"),
    (lambda: otfs.receive(SAMPLES, detector=lambda _: 1 / 0), ZeroDivisionError, "zero"),
    (lambda: otfs.bit_errors([lambda _: 1 / 0], [5]), ZeroDivisionError, "zero"),
    (lambda: otfs.frame_errors([lambda _: 1 / 0], [20]), ZeroDivisionError, "zero"),
    (lambda: otfs.bit_errors([], [5]), ValueError, "at least one"),
    (lambda: otfs.bit_errors(["ep"], [5], model=otfs.Taps([[1], [2]], [0], 1)), ValueError, "taps"),
    (lambda: otfs.Channel(snr_db=np.nan), ValueError, "snr_db"),
    (lambda: otfs.Channel(snr=3), TypeError, "snr"),
    (lambda: otfs.Channel(otfs.Paths([0], [0])), ValueError, "power"),
    (lambda: otfs.Channel(otfs.Paths([1], [-1e-6])), ValueError, "delay"),
    (lambda: otfs.Channel(otfs.Paths([1], [0], [1e9])), ValueError, "Doppler"),
    (lambda: otfs.Channel(otfs.Paths([], [])), ValueError, "number of paths"),
    (lambda: otfs.Channel(otfs.Taps(np.ones((0, 1)), [0], 1)), ValueError, "gains"),
    (lambda: otfs.Paths([1, 2], [0]), ValueError, "delays_s has the shape"),
    (lambda: otfs.modulate(np.zeros((0, 4))), ValueError, "delay_bins"),
    (lambda: otfs.propagate(GRID.T, ONE_PATH), ValueError, r"\(128, 32\)"),
    (lambda: otfs.propagate(GRID, otfs.Paths([1], [1e-3])), ValueError, "delay window"),
    (lambda: otfs.Observation([GRID] * 9, ONE_PATH, 0.1), ValueError, "branches"),
    (lambda: otfs.Ldpc(10), ValueError, "coded bits"),
    (lambda: otfs.Ldpc(1000, "9/10"), ValueError, "rate"),
    (lambda: otfs.Ldpc(1000).decode([1.0]), ValueError, "1000"),
    (lambda: otfs.read("absent.cs8"), FileNotFoundError, "absent.cs8"),
    (lambda: otfs.read(Path(__file__)), ValueError, "give `format`"),
]


@pytest.mark.parametrize("call, kind, words", WRONG)
def test_a_wrong_argument_is_named(
    call: Callable[[], object], kind: type[Exception], words: str
) -> None:
    with pytest.raises(kind, match=words):
        call()


@pytest.mark.parametrize(
    "for_minutes",
    [
        lambda: otfs.receive(np.tile(SAMPLES, 10), detector=otfs.Detector("icmp", "paper")),
        lambda: otfs.frame_errors(["s-tmp"], [4], 10_000_000),
        lambda: otfs.bit_errors([lambda seen: np.ones(seen.llr_shape)], [4], 10_000_000),
    ],
)
def test_ctrl_c_interrupts(for_minutes: Callable[[], object]) -> None:
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread can run only if the GIL is released.
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        for_minutes()
    signal.signal(signal.SIGINT, previous)


def test_a_complex64_array_is_not_copied() -> None:
    tracemalloc.start()
    otfs.receive(SAMPLES, detector="ep")
    assert tracemalloc.get_traced_memory()[1] < SAMPLES.nbytes / 10
    tracemalloc.stop()


def test_everything_public_has_a_docstring() -> None:
    public = [it for name in otfs.__all__ if inspect.getmodule(it := getattr(otfs, name))]
    ours = [it for it in public if it.__module__.startswith("otfs")]
    members = [getattr(it, name) for it in ours for name in vars(it) if not name.startswith("_")]
    functions = [it for it in members if inspect.isfunction(it) or isinstance(it, property)]
    assert len(ours) > 20 and not [it for it in ours + functions if not it.__doc__]
