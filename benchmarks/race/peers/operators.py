"""The operators that the peers are handed."""

from collections.abc import Callable

import numba
import numpy as np
from scipy import fft

from race.problems import HAAR_LEVELS, centred
from scenarios.service import Array, Json

# An adapter does the untimed work, such as casting its inputs, and returns the call to time.
Solve = Callable[[], Array]


def single(array: Array) -> Array:
    return np.asarray(array, np.complex64 if np.iscomplexobj(array) else np.float32)


def circulant_form(spec: Json) -> tuple[Array, Array]:
    """The operator as a full-size kernel centred at index 0, and the data that it is to match."""
    operator, data = spec["operator"], spec["data"]
    if operator["type"] == "fourier":
        zero_filled = fft.fftshift(fft.ifft2(fft.ifftshift(data), norm="ortho"))
        return single(fft.ifft2(fft.ifftshift(operator["mask"]).astype(float))), single(zero_filled)
    return single(centred(operator["kernel"], data.shape)), single(data)


def haar(x: Array) -> Array:
    """The detail bands, equal to those of pywt.swt2(norm=True) up to a shift and a sign in each."""
    bands = []
    for level in range(HAAR_LEVELS):
        x = 0.25 * x
        below = np.roll(x, -(2**level), 0)
        low, high = x + below, x - below
        next_low, next_high = np.roll(low, -(2**level), 1), np.roll(high, -(2**level), 1)
        bands += [low - next_low, high + next_high, high - next_high]
        x = low + next_low
    return np.stack(bands)


def haar_adjoint(bands: Array) -> Array:
    x = np.zeros((), bands.dtype)
    for level in reversed(range(HAAR_LEVELS)):
        a, b, c = bands[3 * level : 3 * level + 3]
        low, high = x + a + np.roll(x - a, 2**level, 1), b + c + np.roll(b - c, 2**level, 1)
        x = 0.25 * (low + high + np.roll(low - high, 2**level, 0))
    return x


@numba.njit(fastmath=True)
def hadamard(x: Array) -> Array:
    """The orthonormal transform in Sylvester order. Overwrites x."""
    half, out = len(x) // 2, np.empty_like(x)
    for _ in range(round(np.log2(len(x)))):
        for i in range(half):
            out[i], out[half + i] = x[2 * i] + x[2 * i + 1], x[2 * i] - x[2 * i + 1]
        x, out = out, x
    x *= 1 / np.sqrt(len(x))
    return x
