"""scikit-learn's lasso and the active set of SPAMS."""

import numpy as np
import spams
from scipy import linalg
from sklearn.linear_model import lasso_path

from race.peers.operators import Solve, single
from scenarios.service import Array, Json


def lasso(spec: Json, sweeps: int, stages: int, coarse: float) -> Solve:
    """Coordinate descent down `stages` weights: to the tolerance `coarse`, then `sweeps` times at the last."""
    matrix, data = np.asfortranarray(single(spec["operator"]["matrix"])), single(spec["data"])
    alphas = np.geomspace(1e4, 1, stages + 1)[1:] * spec["regulariser"]["weight"] / len(data)
    unchecked = {"precompute": False, "copy_X": False, "check_input": False}

    def solve() -> Array:
        x = lasso_path(matrix, data, alphas=alphas[:-1], tol=coarse, **unchecked)[1][:, -1].copy()
        return lasso_path(matrix, data, alphas=alphas[-1:], tol=0.0, max_iter=sweeps, coef_init=x, **unchecked)[1][:, 0]

    return solve


def simplex(spec: Json, threads: int) -> Solve:
    """An active set for each pixel, after reducing the bands by QR. In float32 it does not return."""
    library, data = np.asfortranarray(spec["operator"]["matrix"]), np.asfortranarray(spec["data"])

    def solve() -> Array:
        q, r = linalg.qr(library, mode="economic")
        return spams.decompSimplex((data.T @ q).T, np.asfortranarray(r), computeXtX=True, numThreads=threads).toarray()

    return solve
