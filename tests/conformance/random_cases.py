"""Writes seeded random combinations of the spec's parts, with their optima, for check.py --cases.

python random_cases.py --seed 1 --count 300 --out random.jsonl
"""

import argparse
import json
import sys
import warnings
from collections import Counter
from pathlib import Path

import cvxpy as cp
import numpy as np

from draw.basics import Dice, Unsuitable, encode
from draw.problems import FIDELITIES, FORMULATIONS, draw_problem
from draw.units import restate
from linear import Array, Spec
from model import Model

ACCURACY = 3e-7


def solve(model: Model, *, gap: float, feasibility: float, equilibrate: bool) -> float:
    with warnings.catch_warnings():
        # `Model.solve` accepts an inaccurate status, of which this warning is the only sign.
        warnings.filterwarnings("error", "Solution may be inaccurate")
        try:
            return model.solve(
                solver="CLARABEL",
                tol_gap_abs=gap,
                tol_gap_rel=gap,
                tol_feas=feasibility,
                equilibrate_enable=equilibrate,
            )
        except (UserWarning, RuntimeError, cp.SolverError) as error:
            raise Unsuitable("the solver's status is not optimal") from error


def trusted_optimum(model: Model, truth: Array) -> float:
    """The optimum, if it is attained, is not near zero, and two solves along different paths agree on it."""
    model.assign(model.analyse(model.synthesis, truth))
    at_truth = abs(float(model.objective.value))
    first = solve(model, gap=1e-8 * min(1, at_truth), feasibility=1e-8, equilibrate=False)
    if not max(1e-3, 0.02 * at_truth) < abs(first) < np.inf:
        raise Unsuitable("the optimum is near zero or undefined")
    optimum = solve(model, gap=5e-9 * min(1, abs(first)), feasibility=2e-9, equilibrate=True)
    if not abs(optimum - first) <= ACCURACY * abs(optimum):
        raise Unsuitable("two solves disagree")
    if any(bound.value.value > bound.limit + ACCURACY / 10 * bound.scale for bound in model.bounds):
        raise Unsuitable("the minimiser exceeds a bound")
    if not 0.02 < np.abs(minimiser(model)).max() / np.abs(truth).max() < 20:
        raise Unsuitable("the minimiser is zero or runs away")
    return optimum


def minimiser(model: Model) -> Array:
    return np.tensordot(np.asarray(model.variable.value), model.basis, 1)


def shortened(spec: Spec) -> Spec:
    """The spec as a user would write it: without defaults, lists of one, or objects that hold only a type."""

    def short(terms: list[Spec]) -> object:
        items = [term["type"] if len(term) == 1 else term for term in terms]
        return items[0] if len(items) == 1 else items

    observations = [o | {"fidelity": short([o["fidelity"]])} for o in spec["observations"]]
    written = dict(observations[0]) if len(observations) == 1 else {"observations": observations}
    written |= {field: short(spec[field]) for field in ("regulariser", "constraints") if spec[field]}
    written |= {field: spec[field] for field in ("formulation", "channel_axis", "shape", "domain") if field in spec}
    defaults = {"fidelity": "gaussian", "formulation": {"type": "penalised"}}
    return {field: value for field, value in encode(written).items() if (field, value) not in defaults.items()}


def draw_case(dice: Dice, fidelity: str, formulation: str) -> Spec:
    spec, truth = draw_problem(dice, fidelity, formulation)
    model = Model(encode(spec))
    restated = restate(dice, spec, trusted_optimum(model, truth))
    if fidelity == "covariance" and abs(restated.optimum) < 0.5:
        raise Unsuitable("the optimum is near zero or undefined")

    # A mismatch here is a fault in the arithmetic, so it stops the run instead of dropping the case.
    written = shortened(restated.spec)
    final = Model(written)
    final.assign(minimiser(model) * restated.unknown_scale)
    np.testing.assert_allclose(float(final.objective.value), restated.optimum, rtol=1e-8)
    assert all(bound.value.value <= bound.limit + ACCURACY * bound.scale for bound in final.bounds)
    return {"optimum": restated.optimum, "spec": written}


def case(seed: int, index: int, dropped: Counter[str]) -> Spec:
    """One case, which depends on its seed and index alone."""
    dice = Dice(seed, index)
    # Chosen once, so that the kinds that are dropped more often are not thinned out.
    fidelity, formulation = dice.weighted(FIDELITIES), dice.weighted(FORMULATIONS)
    while True:
        try:
            return {"name": f"random/{seed}-{index:03}"} | draw_case(dice, fidelity, formulation)
        except Unsuitable as reason:
            dropped[str(reason)] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--count", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()

    # Filters longer than the signal are meant: a periodised transform stays orthonormal.
    warnings.filterwarnings("ignore", "Level value of")
    dropped: Counter[str] = Counter()
    with args.out.open("w") as out:
        for index in range(args.count):
            print(
                json.dumps(case(args.seed, index, dropped), separators=(",", ":"), allow_nan=False),
                file=out,
                flush=True,
            )
    for reason, count in dropped.most_common():
        print(f"dropped {count}: {reason}", file=sys.stderr)


if __name__ == "__main__":
    main()
