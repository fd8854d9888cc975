"""SCICO's ADMM, with its step compiled as one XLA program. Building the solver and compiling are not timed."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scico import functional, linop, loss
from scico.optimize.admm import ADMM, CircularConvolveSolver

from race.peers.operators import Solve, circulant_form
from scenarios.service import Array, Json

STATE = ("x", "z_list", "u_list")


class PoissonFidelity(functional.Functional):
    """SCICO's own has no proximal map."""

    has_eval, has_prox = False, True

    def __init__(self, counts: Any) -> None:
        self.counts = counts

    def prox(self, v: Any, lam: float = 1.0, **_: object) -> Any:
        v = v - lam
        return 0.5 * (v + jnp.sqrt(v * v + 4 * lam * self.counts))


def differences(like: Any) -> Any:
    """Equal to FiniteDifference(circular=True)."""
    return linop.LinearOperator(
        like.shape,
        (like.ndim, *like.shape),
        lambda x: jnp.stack([jnp.roll(x, -1, axis) - x for axis in range(x.ndim)]),
        lambda g: sum(jnp.roll(g[axis], 1, axis) - g[axis] for axis in range(len(g))),
        like.dtype,
        like.dtype,
        jit=True,
    )


def compiled(solver: Any, iterations: int) -> Solve:
    def state() -> Any:
        return jax.tree.map(lambda a: a, [getattr(solver, name) for name in STATE])

    def advance(values: Any) -> Any:
        vars(solver).update(zip(STATE, jax.tree.map(lambda a: a, values), strict=True))
        solver.step()
        return state()

    start, step = state(), jax.jit(advance, donate_argnums=0)

    def solve() -> Array:
        values = jax.tree.map(lambda a: a.copy(), start)
        for _ in range(iterations):
            values = step(values)
        return np.asarray(values[0])

    return solve


def gaussian_tv(spec: Json, iterations: int, penalty: float, relaxation: float) -> Solve:
    kernel, data = map(jnp.array, circulant_form(spec))
    fidelity = loss.SquaredL2Loss(y=data, A=linop.CircularConvolve(kernel, data.shape, input_dtype=data.dtype))
    norm = spec["regulariser"]["weight"] * functional.L21Norm()
    solver = ADMM(fidelity, [norm], [differences(data)], [penalty], relaxation, data, CircularConvolveSolver())
    return compiled(solver, iterations)


def poisson_tv(spec: Json, iterations: int, penalties: list[float], relaxation: float) -> Solve:
    """`penalties` are those of the fidelity, the total variation and the sign constraint."""
    kernel, data = map(jnp.array, circulant_form(spec))
    spectrum = jnp.fft.rfftn(kernel)
    blur = linop.LinearOperator(
        data.shape,
        data.shape,
        lambda x: jnp.fft.irfftn(spectrum * jnp.fft.rfftn(x)),
        lambda x: jnp.fft.irfftn(spectrum.conj() * jnp.fft.rfftn(x)),
        jit=True,
    )
    norm = spec["regulariser"]["weight"] * functional.L21Norm()
    functions = [PoissonFidelity(data), norm, functional.NonNegativeIndicator()]
    operators = [blur, differences(data), linop.Identity(data.shape)]
    solver = ADMM(None, functions, operators, penalties, relaxation, blur(data), CircularConvolveSolver())
    return compiled(solver, iterations)
