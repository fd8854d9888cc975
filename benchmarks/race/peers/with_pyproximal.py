"""PyProximal's primal-dual and Douglas–Rachford loops, given exact proximal maps."""

from collections.abc import Callable

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primal import DouglasRachfordSplitting
from pyproximal.optimization.primaldual import PrimalDual
from scipy import fft

from race.peers.operators import Solve, circulant_form, haar, haar_adjoint, hadamard, single
from scenarios.service import Array, Json


class Given(pyproximal.ProxOperator):
    """One map at the solver's fixed step, for whichever of the primal and the dual side the solver asks."""

    def __init__(self, apply: Callable[[Array], Array]) -> None:
        super().__init__()
        self.apply = apply

    def __call__(self, _x: Array) -> float:
        return 0.0

    def prox(self, v: Array, _step: float) -> Array:
        return self.apply(v)

    proxdual = prox


def frame_deblur(spec: Json, iterations: int, step: float) -> Solve:
    (kernel, data), weight = circulant_form(spec), spec["regulariser"]["weight"]
    bands = haar(data)
    frame = pylops.FunctionOperator(
        lambda x: haar(x.reshape(data.shape)).ravel(),
        lambda z: haar_adjoint(z.reshape(bands.shape)).ravel(),
        bands.size,
        data.size,
        dtype=data.dtype,
    )
    spectrum = fft.rfftn(kernel)
    gain = 1 / (1 + step * abs(spectrum) ** 2)

    def solve() -> Array:
        fixed = step * spectrum.conj() * fft.rfftn(data) * gain
        fidelity = Given(lambda v: fft.irfftn(fixed + gain * fft.rfftn(v.reshape(data.shape))).ravel())
        norm = Given(lambda v: np.clip(v, -weight, weight))
        return PrimalDual(fidelity, norm, frame, data.ravel(), step, 1 / step, niter=iterations)

    return solve


def hadamard_pursuit(spec: Json, iterations: int, step: float, relaxation: float) -> Solve:
    data, epsilon = single(spec["data"]), spec["formulation"]["epsilon"]
    size, rows, permutation = (spec["operator"][name] for name in ("size", "rows", "permutation"))
    inverse = permutation.argsort()

    def project(v: Array) -> Array:
        """Exact, because the rows are orthonormal."""
        residual = hadamard(v.take(permutation)).take(rows) - data
        full = np.zeros(size, residual.dtype)
        full[rows] = residual * max(0, 1 - epsilon / float(np.sqrt(residual @ residual)))
        return v - hadamard(full).take(inverse)

    return lambda: DouglasRachfordSplitting(
        pyproximal.L1(), Given(project), np.zeros(size, data.dtype), step, relaxation, iterations
    )[0]
