"""Checks of arguments, whose exceptions name the argument and what it must be."""

import math
import numbers
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.complex64]
Llrs = NDArray[np.float32]
Bytes = bytes | bytearray | memoryview | NDArray[np.uint8]
_Scalar = TypeVar("_Scalar", bound=np.number[Any])
# A soft bit this large is certain, and sums of such stay finite.
_SUREST_LLR = 1e4


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    return TypeError(f"{name} must be {wanted}, not {type(value).__name__}")


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise wrong_type(name, value, "a string")
    return value


def integer(name: str, value: object, low: int, high: int = 2**63 - 1) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise wrong_type(name, value, "a whole number")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} is {value}, but must be from {low} to {high}")
    return int(value)


def number(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise wrong_type(name, value, "a number")
    if not math.isfinite(value):
        raise ValueError(f"{name} is {value}, but must be finite")
    return float(value)


def positive(name: str, value: object) -> float:
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} is {value}, but must be above 0")
    return checked


def data(name: str, value: object) -> bytes:
    if isinstance(value, np.ndarray) and value.dtype == np.uint8:
        return value.tobytes()
    if not isinstance(value, bytes | bytearray | memoryview):
        raise wrong_type(name, value, "bytes (encode text first) or an array of uint8")
    return bytes(value)


def array(name: str, value: ArrayLike, dtype: type[_Scalar], dimensions: int) -> NDArray[_Scalar]:
    """`value` as a contiguous array. One that already is such an array is not copied."""
    found = np.asarray(value)
    is_complex = np.dtype(dtype).kind == "c"
    if found.dtype.kind not in ("biufc" if is_complex else "biuf"):
        wanted = "numbers" if is_complex else "real numbers"
        kind = f"an array of {found.dtype}" if found.ndim else type(value).__name__
        raise TypeError(f"{name} must be an array of {wanted}, not {kind}")
    if found.ndim != dimensions:
        raise ValueError(
            f"{name} has the shape {found.shape}, but must be {dimensions}-dimensional"
        )
    if found.dtype == dtype and found.flags.c_contiguous and found.flags.aligned:
        return found
    with np.errstate(over="ignore"):
        return np.array(found, dtype, order="C")


def finite(name: str, value: ArrayLike, dtype: type[_Scalar], dimensions: int) -> NDArray[_Scalar]:
    checked = array(name, value, dtype, dimensions)
    if not np.isfinite(checked).all():
        raise ValueError(f"{name} must be finite, but holds NaN or an infinity")
    return checked


def samples(value: ArrayLike, antennas: int = 1) -> Samples:
    """A stream of samples, in which those of two antennas alternate. Its values are checked later."""
    found = np.asarray(value)
    if found.dtype.kind in "biuf" and found.size and found.ndim:
        raise TypeError(f"samples must be complex, not {found.dtype}; join them as I + 1j * Q")
    if found.ndim == 2 and found.shape[1] == antennas:
        return array("samples", found, np.complex64, 2).ravel()
    if found.ndim > 1 or antennas > 1:
        wanted = "a vector" if antennas == 1 else f"(time, {antennas})"
        raise ValueError(f"samples have the shape {found.shape}, but must be {wanted}")
    return array("samples", found if found.ndim else value, np.complex64, 1)


def in_columns(stream: Samples, antennas: int) -> Samples:
    return stream if antennas == 1 else stream.reshape(-1, antennas)


def llrs(name: str, value: ArrayLike, dimensions: int) -> Llrs:
    checked = array(name, value, np.float32, dimensions)
    if np.isnan(checked).any():
        raise ValueError(f"{name} must be numbers, but hold NaN")
    return checked.clip(-_SUREST_LLR, _SUREST_LLR)


def shape(name: str, value: NDArray[Any], wanted: tuple[int, ...]) -> None:
    if value.shape != wanted:
        raise ValueError(f"{name} has the shape {value.shape}, but must have {wanted}")
