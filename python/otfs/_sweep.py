"""Error rates over SNR, of your own detectors beside the built-in ones."""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _check, _native
from ._channel import FAST_FADING_HZ, ModelLike, native_model, native_radios
from ._detect import Detector, DetectorLike, as_detector, for_library, name_of
from ._profile import ProfileLike, as_profile

_BASELINES = ("mfb", "ofdm")


class Curve(NamedTuple):
    """One detector's error rate at each SNR, with the ends of its 95% interval."""

    detector: str
    snrs_db: NDArray[np.float64]
    rate: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Sweep:
    """The result of a sweep.

    Attributes:
        curves: One for each detector, in the order that they were given in.
        csv, svg: The table and the chart that `otfs sim` writes.
    """

    curves: list[Curve]
    csv: str = field(repr=False)
    svg: str = field(repr=False)

    def _repr_svg_(self) -> str:
        """Has a notebook show the chart."""
        return self.svg


def bit_errors(
    detectors: Sequence[DetectorLike],
    snrs_db: ArrayLike,
    frames: int = 100,
    *,
    profile: ProfileLike = "paper",
    modulation: str = "qpsk",
    model: ModelLike = "tu6",
    doppler_hz: float = FAST_FADING_HZ,
    delay_spread_s: float | None = None,
    branches: int = 2,
    seed: int = 1,
    threads: int | None = None,
) -> Sweep:
    """Uncoded bit error rates on a full grid with a known channel, as `otfs sim ber` measures them.

    Every detector meets the same symbols, channels and noise. "mfb", the matched-filter bound, and
    "ofdm" may stand among them. The model may be `Paths`, but not `Taps`.

    A function of your own is called from `threads` threads, by default one per core.
    """
    plan = _Plan(detectors, snrs_db, _BASELINES)
    shared = plan.arguments(frames, profile, model, doppler_hz, delay_spread_s, seed, threads)
    built_in = [it if isinstance(it, str) else it._settings(on_link=False) for it in plan.built_in]
    modulation, branches = (
        _check.text("modulation", modulation),
        _check.integer("branches", branches, 1),
    )
    return plan.result("ber", *_native.bit_errors(shared, built_in, modulation, branches))


def frame_errors(
    detectors: Sequence[DetectorLike],
    snrs_db: ArrayLike,
    frames: int = 100,
    *,
    profile: ProfileLike = "paper",
    mcs: str = "qpsk-1/2",
    model: ModelLike = "tu6",
    doppler_hz: float = FAST_FADING_HZ,
    delay_spread_s: float | None = None,
    cheap_radio: bool = False,
    seed: int = 1,
    threads: int | None = None,
    **impairments: float,
) -> Sweep:
    """The share of frames that the whole link loses, as `otfs sim link` measures it.

    The receiver finds each frame, estimates its channel and decodes it. Every detector meets the
    same bursts of ten frames, and `Paths` or `Taps` start from their time 0 in each burst. The
    channel's arguments are those of `Channel`.

    A function of your own is called from `threads` threads, by default one per core.
    """
    plan = _Plan(detectors, snrs_db, ())
    shared = plan.arguments(frames, profile, model, doppler_hz, delay_spread_s, seed, threads)
    built_in = [it._settings(on_link=True) for it in plan.built_in if isinstance(it, Detector)]
    mcs, radios = _check.text("mcs", mcs), native_radios(cheap_radio, impairments)
    return plan.result("fer", *_native.frame_errors(shared, built_in, mcs, radios))


class _Plan:
    """The curves of a sweep. The library takes the built-in detectors first, and then the others."""

    def __init__(
        self, detectors: Sequence[DetectorLike], snrs_db: ArrayLike, baselines: tuple[str, ...]
    ) -> None:
        if isinstance(detectors, str) or not isinstance(detectors, Sequence):
            raise _check.wrong_type("detectors", detectors, "a list")
        self.snrs_db = _check.finite("snrs_db", np.atleast_1d(snrs_db), np.float64, 1)
        self.built_in: list[Detector | str] = []
        self.own: list[tuple[str, Callable[..., object]]] = []
        # For each curve its name, whether it is the user's own, and its place among its like.
        self.places: list[tuple[str, bool, int]] = []
        for given in detectors:
            chosen = given if isinstance(given, str) and given in baselines else as_detector(given)
            if isinstance(chosen, str | Detector):
                name = chosen if isinstance(chosen, str) else chosen.name
                self.places.append((name, False, len(self.built_in)))
                self.built_in.append(chosen)
            else:
                self.places.append((name_of(chosen), True, len(self.own)))
                self.own.append((name_of(chosen), for_library(chosen)))

    def arguments(
        self,
        frames: int,
        profile: ProfileLike,
        model: ModelLike,
        doppler_hz: float,
        delay_spread_s: float | None,
        seed: int,
        threads: int | None,
    ) -> dict[str, object]:
        return {
            "own": self.own,
            "snrs_db": self.snrs_db.tolist(),
            "frames": _check.integer("frames", frames, 1),
            "profile": as_profile(profile)._json,
            "model": native_model(model, delay_spread_s),
            "doppler_hz": _check.number("doppler_hz", doppler_hz),
            "seed": _check.integer("seed", seed, 0, 2**64 - 1),
            "threads": None if threads is None else _check.integer("threads", threads, 1),
        }

    def result(self, measure: str, table: str, chart: str) -> Sweep:
        columns = (measure, f"{measure}_low", f"{measure}_high")
        rows = [[float(row[it]) for it in columns] for row in csv.DictReader(io.StringIO(table))]
        values = np.reshape(rows, (len(self.places), len(self.snrs_db), len(columns)))
        curves = [
            Curve(name, self.snrs_db, *values[own * len(self.built_in) + place].T)
            for name, own, place in self.places
        ]
        return Sweep(curves, table, chart)
