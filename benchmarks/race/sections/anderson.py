"""Whether safeguarded Anderson acceleration would save ADMM iterations, tried on a NumPy copy of its loop."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import fft

from race.options import Options
from race.problems import Problem, centred
from race.report import ABSENT, Section
from race.sections.penalty import CENTRES
from race.workloads import WORKLOADS
from scenarios.service import Array

MEMORIES = (2, 5)
RELAXATION = 1.8
MOST_ITERATIONS = 200

METHOD = f"""
Resolvent does not use it, and this is why. A NumPy copy of its loop, at the best fixed penalty and a relaxation of
{RELAXATION}, counts the iterations to the target with and without type-II Anderson acceleration of the state v. An
extrapolation that raises the fixed-point residual is undone, and counts as an iteration. A memory of m stores 2m more
copies of v, and reads all of them in each iteration; a plain iteration is itself bound by memory traffic, and moves
about five such copies.
"""
COLUMNS = ("workload", "plain", *(f"memory of {memory}" for memory in MEMORIES))

# From v to the next v, and the image on the way.
Step = Callable[[Array], tuple[Array, Array]]


def gradient(x: Array) -> Array:
    return np.stack([np.roll(x, -1, axis) - x for axis in (0, 1)])


def tv_step(problem: Problem, penalty: float) -> tuple[Step, Array]:
    """The Douglas–Rachford step of a periodic TV problem, and its first state."""
    data, operator = problem.spec["data"], problem.spec["operator"]
    threshold = problem.spec["regulariser"]["weight"] / penalty
    if operator["type"] == "fourier":
        gain, spectrum = fft.ifftshift(operator["mask"]), fft.ifftshift(data)
        # The phase of the centred transform.
        spectrum = fft.fft2(fft.fftshift(fft.ifft2(spectrum, norm="ortho")))
    else:
        gain, spectrum = fft.fft2(centred(operator["kernel"], data.shape)), fft.fft2(data)
    rows, columns = (4 * np.sin(np.pi * fft.fftfreq(n)) ** 2 for n in data.shape)
    offset, eigenvalues = gain.conj() * spectrum, abs(gain) ** 2 + penalty * (rows[:, None] + columns)

    def image(transform: Array) -> Array:
        x = fft.ifft2(transform)
        return np.asarray(x if np.iscomplexobj(data) else x.real)

    def step(v: Array) -> tuple[Array, Array]:
        z = v * np.maximum(1 - threshold / np.maximum(np.sqrt((abs(v) ** 2).sum(0)), 1e-300), 0)
        pulled = sum(np.roll(part, 1, axis) - part for axis, part in enumerate(2 * z - v))
        x = image((offset + penalty * fft.fft2(pulled)) / eigenvalues)
        return v + RELAXATION * (gradient(x) - z), x

    return step, gradient(image(offset))


def iterations(problem: Problem, optimum: float, penalty: float, memory: int) -> int | None:
    step, v = tv_step(problem, penalty)
    history: deque[tuple[Array, Array]] = deque(maxlen=memory + 1)
    for count in range(1, MOST_ITERATIONS + 1):
        moved, x = step(v)
        if problem.error(x, optimum) <= problem.target:
            return count
        residual = (moved - v).ravel().view(float)
        if len(history) > 1 and np.linalg.norm(residual) > np.linalg.norm(history[-1][1]):
            v = history[-1][0]
            history.clear()
            continue
        history.append((moved, residual))
        residuals = np.stack([past for _, past in history])
        gram = residuals @ residuals.T
        shares = np.linalg.solve(gram + 1e-10 * np.trace(gram) * np.eye(len(gram)), np.ones(len(gram)))
        v = np.tensordot(shares / shares.sum(), np.stack([past for past, _ in history]), 1)
    return None


def measure(options: Options) -> Section:
    section = Section("Anderson acceleration", METHOD, COLUMNS)
    for name in (name for name in options.workloads if name in ("tv_deblur", "mri_tv")):
        problem, optimum = WORKLOADS[name].build(), WORKLOADS[name].optimum
        section.add(name, *(iterations(problem, optimum, CENTRES[name], m) or ABSENT for m in (0, *MEMORIES)))
    return section
