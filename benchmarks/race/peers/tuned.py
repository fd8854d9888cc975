"""The fastest published solver for each workload, with the settings that a search found for it."""

import ctypes
import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

from threadpoolctl import ThreadpoolController

from race.contest import Peer
from race.peers import regression, with_pyproximal, with_scico
from race.peers.operators import Solve
from scenarios.service import Array, Json

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3

# The package, its method and the adapter. An iteration count is the least that meets the workload's target.
TUNED: dict[str, tuple[str, str, partial[Solve]]] = {
    "tv_deblur": ("scico", "ADMM", partial(with_scico.gaussian_tv, iterations=19, penalty=0.0025, relaxation=1.8)),
    "frame_deblur": ("pyproximal", "primal-dual", partial(with_pyproximal.frame_deblur, iterations=18, step=300)),
    "mri_tv": ("scico", "ADMM", partial(with_scico.gaussian_tv, iterations=89, penalty=0.003, relaxation=1.9)),
    "poisson_3d": (
        "scico",
        "ADMM",
        partial(with_scico.poisson_tv, iterations=14, penalties=[0.1, 5e-4, 1e-3], relaxation=1.8),
    ),
    "unmix_fcls": ("spams-bin", "active set", partial(regression.simplex, threads=len(os.sched_getaffinity(0)))),
    "lasso_dense": ("scikit-learn", "coordinate descent", partial(regression.lasso, sweeps=18, stages=3, coarse=1e-3)),
    "bpdn_hadamard": (
        "pyproximal",
        "Douglas–Rachford",
        partial(with_pyproximal.hadamard_pursuit, iterations=73, step=0.02, relaxation=1.8),
    ),
}


def keep_freed_memory() -> None:
    """In the peers' favour: stops glibc from returning each large temporary to the kernel."""
    for parameter in (M_TRIM_THRESHOLD, M_MMAP_THRESHOLD):
        ctypes.CDLL(None).mallopt(parameter, 2**30)


def timer(solve: Solve) -> Callable[[], tuple[float, Array]]:
    pools = ThreadpoolController()  # found once, as the search would empty the caches before each run

    def run() -> tuple[float, Array]:
        # They were tuned with one BLAS thread. A set number of sweeps makes scikit-learn warn.
        with pools.limit(limits=1, user_api="blas"), warnings.catch_warnings(action="ignore"):
            start = time.perf_counter()
            solution = solve()
            return time.perf_counter() - start, solution

    return run


def prepare(workload: str, spec: Json) -> Peer:
    package, method, adapter = TUNED[workload]
    keep_freed_memory()
    with warnings.catch_warnings(action="ignore"):
        run = timer(adapter(spec))
    run()  # absorbs compiling and planning
    return Peer(f"{package} {version(package)}, {method}", adapter.keywords.get("iterations"), run)
