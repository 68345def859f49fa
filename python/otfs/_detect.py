"""Detectors: received branches and their channel in, soft bits out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from . import _check, _native
from ._channel import Paths
from ._check import Llrs, Samples
from ._profile import Profile, ProfileLike, as_profile
from ._stages import constellation


class Observation:
    """What a detector is given: one frame's branches, their channel and the noise power.

    With u = slot · M + row, and s the modulated grid in that order, branch g is

        y[g, u] = Σₚ taps[g, p, u] · s[u - p] + noise,

    where u - p wraps around the frame. Only the first `data_rows` rows of s are unknown. The others
    count as zero, because the receiver has removed the pilots and the header.

    A receiver makes one for each frame. To make your own, give the result of `propagate` with noise
    added, and the same paths. Say `correlated_noise=True` if that noise came through the matched
    filter, as on a real link.

    Attributes:
        prior: The decoder's soft bits from the last round, or None if there are none.
    """

    def __init__(
        self,
        branches: ArrayLike,
        paths: Paths,
        noise_variance: float,
        profile: ProfileLike = "paper",
        *,
        modulation: str = "qpsk",
        correlated_noise: bool = False,
        prior: ArrayLike | None = None,
    ) -> None:
        profile, grids = as_profile(profile), _check.finite("branches", branches, np.complex64, 3)
        _check.shape("branches", grids, (len(grids), profile.delay_bins, profile.doppler_bins))
        if not isinstance(paths, Paths):
            raise _check.wrong_type("paths", paths, "Paths")
        self._native = _native.Observation(
            profile._json,
            _check.text("modulation", modulation),
            grids,
            paths._rows(),
            _check.positive("noise_variance", noise_variance),
            bool(correlated_noise),
        )
        self.prior = None if prior is None else _check.llrs("prior", prior, 3)

    @classmethod
    def _wrap(cls, native: _native.Observation, prior: Llrs | None = None) -> "Observation":
        observation = cls.__new__(cls)
        observation._native, observation.prior = native, prior
        return observation

    @cached_property
    def branches(self) -> Samples:
        """The matched filter's output without the cyclic prefix, as [branch, row, slot]."""
        return self._native.branches()

    @cached_property
    def taps(self) -> Samples:
        """The channel at every sample, as [branch, tap, row, slot]. On a link it is an estimate."""
        return self._native.taps()

    @property
    def noise_variance(self) -> float:
        """The noise power in one sample of one branch. On a link it includes the estimate's error."""
        return self._native.noise_variance()

    @property
    def profile(self) -> Profile:
        """The waveform."""
        return Profile._from_json(self._native.profile())

    @property
    def modulation(self) -> str:
        """The name of the data's constellation."""
        return self._native.modulation()

    @property
    def constellation(self) -> Samples:
        """The symbols that the data may take; see `otfs.constellation`."""
        return constellation(self.modulation)

    @property
    def data_rows(self) -> int:
        """The delay rows that hold data."""
        return self.llr_shape[0]

    @property
    def llr_shape(self) -> tuple[int, int, int]:
        """The shape of a detector's result: data rows, Doppler bins, and bits per symbol."""
        return self._native.llr_shape()


DetectorFunction = Callable[[Observation], ArrayLike]
"""A detector of your own: it takes an `Observation`, and returns soft bits of its `llr_shape`.

On a link it is called again while the payload fails and its soft bits improve, with the decoder's
soft bits in `prior`. It should return only what the observation adds to those.
"""


@dataclass(frozen=True)
class Detector:
    """One of the built-in `DETECTORS` with its parameters. Wherever one is taken, its name will do.

    Call it on an `Observation` for its soft bits, as [data row, Doppler bin, bit].

    Args:
        name: "s-tmp", "tmp", "s-icmp", "icmp" or "sss" from the paper, or "lmmse" or "ep".
        schedule: The order of message passing: "layered", or "paper", which is far slower.
        rounds: Turbo rounds, layered sweeps, or iterations of "ep". The default is 3.
        kept_edges: The paper's R, for "s-tmp" and "s-icmp". The default is 50.
    """

    name: str
    schedule: str = "layered"
    rounds: int | None = None
    kept_edges: int | None = None

    def __post_init__(self) -> None:
        self._settings(on_link=False)

    def __call__(self, observation: Observation) -> Llrs:
        if not isinstance(observation, Observation):
            raise _check.wrong_type("observation", observation, "an Observation")
        prior = None if observation.prior is None else _check.llrs("prior", observation.prior, 3)
        return self._settings(on_link=False).detect(observation._native, prior)

    def _settings(self, *, on_link: bool) -> _native.DetectorSettings:
        return _native.DetectorSettings(
            _check.text("detector", self.name),
            _check.text("schedule", self.schedule),
            None if self.rounds is None else _check.integer("rounds", self.rounds, 1),
            None if self.kept_edges is None else _check.integer("kept_edges", self.kept_edges, 1),
            on_link,
        )


DetectorLike = str | Detector | DetectorFunction


def as_detector(detector: DetectorLike) -> Detector | DetectorFunction:
    if isinstance(detector, str):
        return Detector(detector)
    if not callable(detector):
        raise _check.wrong_type("detector", detector, "a name, a Detector or a function")
    return detector


def name_of(detector: DetectorFunction) -> str:
    return str(getattr(detector, "__name__", type(detector).__name__))


def for_library(detector: DetectorFunction) -> Callable[[_native.Observation, Llrs | None], Llrs]:
    name = f"the soft bits of {name_of(detector)}"

    def run(native: _native.Observation, prior: Llrs | None) -> Llrs:
        return _check.llrs(name, detector(Observation._wrap(native, prior)), 3)

    return run
