"""The simulated channel, and channels of the user's own."""

import os

import numpy as np
from numpy.typing import ArrayLike

from . import _check, _native
from ._check import Samples
from ._profile import ProfileLike, as_profile, rate_or_own

# 300 km/h at 4 GHz, the setting of the paper.
FAST_FADING_HZ = 1111.0
_WHOLE_IMPAIRMENTS = ("bits", "start_samples")


def max_doppler_hz(speed_kmh: float, carrier_hz: float) -> float:
    """The largest Doppler shift that a speed causes at a carrier frequency."""
    speed_kmh = _check.number("speed_kmh", speed_kmh)
    return _native.max_doppler_hz(speed_kmh, _check.number("carrier_hz", carrier_hz))


class Paths:
    """A channel as up to 4,096 paths that do not fade, such as a ray tracer gives.

    Path k adds gains[k] · exp(2πj · dopplers_hz[k] · t) · x(t - delays_s[k]) to the output.
    """

    def __init__(
        self, gains: ArrayLike, delays_s: ArrayLike, dopplers_hz: ArrayLike | None = None
    ) -> None:
        self.gains = _check.finite("gains", gains, np.complex64, 1)
        self.delays_s = _check.finite("delays_s", delays_s, np.float64, 1)
        shifts_hz = np.zeros(len(self.gains)) if dopplers_hz is None else dopplers_hz
        self.dopplers_hz = _check.finite("dopplers_hz", shifts_hz, np.float64, 1)
        _check.shape("delays_s", self.delays_s, self.gains.shape)
        _check.shape("dopplers_hz", self.dopplers_hz, self.gains.shape)

    def _rows(self) -> list[tuple[complex, float, float]]:
        columns = (self.gains.tolist(), self.delays_s.tolist(), self.dopplers_hz.tolist())
        return list(zip(*columns, strict=True))


class Taps:
    """A channel as up to 4,096 taps over time, such as a channel sounder gives.

    gains[n, k] is the gain of the tap at delays_s[k], at the time n · interval_s. Gains change
    linearly between those times, and stay as they are after the last.
    """

    def __init__(self, gains: ArrayLike, delays_s: ArrayLike, interval_s: float) -> None:
        self.gains = _check.finite("gains", gains, np.complex64, 2)
        self.delays_s = _check.finite("delays_s", delays_s, np.float64, 1)
        self.interval_s = _check.positive("interval_s", interval_s)
        _check.shape("gains", self.gains, (len(self.gains), len(self.delays_s)))


ModelLike = Paths | Taps | str | os.PathLike[str]


def native_model(model: ModelLike, delay_spread_s: float | None) -> _native.Model:
    if isinstance(model, str | os.PathLike):
        spread_s = (
            None if delay_spread_s is None else _check.number("delay_spread_s", delay_spread_s)
        )
        return _native.Model.load(model, spread_s)
    if delay_spread_s is not None:
        raise ValueError("delay_spread_s applies only to the models tdl-a to tdl-e")
    if isinstance(model, Paths):
        return _native.Model.from_paths(model._rows())
    if isinstance(model, Taps):
        return _native.Model.from_taps(
            model.gains.ravel(), model.delays_s.tolist(), model.interval_s
        )
    raise _check.wrong_type("model", model, "a name, a path, Paths or Taps")


def native_radios(cheap: bool, impairments: dict[str, float]) -> tuple[bool, dict[str, float]]:
    def check(name: str, value: float) -> float:
        whole = name in _WHOLE_IMPAIRMENTS
        return _check.integer(name, value, 0) if whole else _check.number(name, value)

    return bool(cheap), {name: check(name, value) for name, value in impairments.items()}


class Channel:
    """Fading paths, noise and the faults of radios, for a stream of samples.

    Call it on a whole signal, or give `process` the pieces of one and then call `finish`.

    Args:
        model: "awgn", "flat", "tu6", "tu12", "epa", "eva", "etu", "tdl-a" to "tdl-e", a TOML file,
            or your own `Paths` or `Taps`.
        snr_db: Es/N0 at the receiver. None adds no noise.
        doppler_hz: The edge of each fading path's Jakes spectrum; see `max_doppler_hz`.
        profile: Gives the symbol rate, which the SNR refers to.
        rate_hz: The rate of the samples, if it is not the profile's.
        signal_power: The input's mean power while transmitting. The default is a `Transmitter`'s.
        delay_spread_s: The RMS delay spread of a "tdl-*" model.
        antennas: With 2, the output has a column for each antenna, and the SNR is that of each.
        correlation: That of a fading path's gains at the two antennas, from 0 to 1.
        cheap_radio: Draws every impairment from the seed, as a cheap radio has them.
        seed: Picks everything that is random.
        impairments: Any of carrier_offset_hz, drift_hz_per_s, clock_ppm, linewidth_hz, iq_gain_db,
            iq_phase_degrees, dc_db, level_dbfs, bits and start_samples.
    """

    def __init__(
        self,
        model: ModelLike = "tu6",
        *,
        snr_db: float | None = 15.0,
        doppler_hz: float = FAST_FADING_HZ,
        profile: ProfileLike = "paper",
        rate_hz: float | None = None,
        signal_power: float | None = None,
        delay_spread_s: float | None = None,
        antennas: int = 1,
        correlation: float = 0.0,
        cheap_radio: bool = False,
        seed: int = 1,
        **impairments: float,
    ) -> None:
        profile = as_profile(profile)
        if signal_power is None:
            own_hz = profile.sample_rate_hz
            signal_power = _native.Transmitter(profile._json, "qpsk-1/2", 0, False, own_hz, 0).power
        power = _check.positive("signal_power", signal_power)
        self._antennas = _check.integer("antennas", antennas, 1, 2)
        self._native = _native.Simulator(
            (profile._json, rate_or_own(rate_hz, profile), power),
            (self._antennas, _check.number("correlation", correlation)),
            native_model(model, delay_spread_s),
            _check.number("doppler_hz", doppler_hz),
            None if snr_db is None else _check.number("snr_db", snr_db),
            native_radios(cheap_radio, impairments),
            _check.integer("seed", seed, 0, 2**64 - 1),
        )

    def __call__(self, samples: ArrayLike) -> Samples:
        """What the receiver hears of a whole signal, with its last echoes.

        A further call goes on in time, so it meets other fading and noise.
        """
        return _check.in_columns(
            self._native.process(_check.samples(samples), True), self._antennas
        )

    def process(self, samples: ArrayLike) -> Samples:
        """What the receiver hears of the next piece. A few samples wait for further input."""
        return _check.in_columns(
            self._native.process(_check.samples(samples), False), self._antennas
        )

    def finish(self) -> Samples:
        """The samples that were waiting, and the last echoes."""
        return self(np.zeros(0, np.complex64))
