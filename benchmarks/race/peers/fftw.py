"""The floor under an iteration: FFTW's real transform, there and back."""

import timeit

import numpy as np
import pyfftw

PAIRS, REPEATS = 20, 20


def pair_seconds(shape: tuple[int, ...], threads: int) -> float:
    """The best time, in float32, planned beforehand and not normalised."""
    image, back = pyfftw.empty_aligned(shape, "float32"), pyfftw.empty_aligned(shape, "float32")
    spectrum = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), "complex64")
    forward = pyfftw.FFTW(image, spectrum, range(len(shape)), threads=threads)
    inverse = pyfftw.FFTW(spectrum, back, range(len(shape)), "FFTW_BACKWARD", threads=threads)
    image[:] = np.random.default_rng(0).random(shape)  # only now, as planning overwrites it
    return min(timeit.repeat(lambda: (forward.execute(), inverse.execute()), number=PAIRS, repeat=REPEATS)) / PAIRS
