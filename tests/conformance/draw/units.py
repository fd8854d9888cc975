"""A solved problem in other units. The new optimum follows by arithmetic, where a solver would lose digits."""

import copy
from dataclasses import dataclass

import numpy as np

import linear
from draw.basics import Dice, encode
from draw.observations import LABELS
from linear import Spec

# The power of the data's scale by which each fidelity grows.
DEGREES = {"gaussian": 2, "huber": 2, "l1": 1, "poisson": 1}


@dataclass(frozen=True)
class Restated:
    """A spec whose minimiser is `unknown_scale` times the original's."""

    spec: Spec
    optimum: float
    unknown_scale: float


def restate(dice: Dice, spec: Spec, optimum: float) -> Restated:
    spec = copy.deepcopy(spec)
    observations, formulation = spec["observations"], spec["formulation"]
    kind = observations[0]["fidelity"]["type"]
    if kind == "multiplicative" or dice.chance(0.4):
        return Restated(spec, optimum, 1)

    data_scale = 1.0 if kind in LABELS else 10.0 ** dice.integer(-4, 4)
    if kind == "covariance":
        observations[0]["data"] *= data_scale
        scale_terms(spec, 1 / data_scale, 1)
        return Restated(spec, optimum + len(observations[0]["data"]) * float(np.log(data_scale)), 1 / data_scale)

    gain = 10.0 ** dice.integer(-4, 4) if all(map(amplifier, observations)) else 1.0
    if any(c["type"] in ("simplex", "sum_to_one") for c in spec["constraints"]):
        data_scale = gain
    unknown_scale, fit_scale = data_scale / gain, data_scale ** DEGREES.get(kind, 0)
    for observation in observations:
        scale_observation(observation, data_scale, gain, fit_scale)

    scale_terms(spec, unknown_scale, fit_scale if formulation["type"] == "penalised" else unknown_scale)
    if formulation["type"] == "constrained":
        formulation["epsilon"] *= data_scale if kind == "gaussian" else fit_scale
        return Restated(spec, optimum * unknown_scale, unknown_scale)
    if formulation["type"] == "budget":
        formulation["delta"] *= unknown_scale
    return Restated(spec, optimum * fit_scale, unknown_scale)


def amplifier(observation: Spec) -> tuple[Spec, str] | None:
    """An operator in the chain, and its field, that can carry a gain."""
    chain = linear.many(observation["operator"])
    return next(((op, field) for op in chain for field in ("matrix", "kernel", "sensitivities") if field in op), None)


def scale_observation(observation: Spec, data_scale: float, gain: float, fit_scale: float) -> None:
    observation["data"] = observation["data"] * data_scale
    if gain != 1 and (found := amplifier(observation)):
        op, field = found
        if field == "kernel":
            op |= {"kernel": linear.kernel_of(encode(op), op["kernel"].ndim, None)[0], "normalise": False}
        op[field] = op[field] * gain
    fidelity = observation["fidelity"]
    for field in fidelity.keys() & {"delta", "background"}:
        fidelity[field] *= data_scale
    own_scale = data_scale ** DEGREES.get(fidelity["type"], 0)
    if own_scale != fit_scale:
        fidelity["weight"] = fidelity.get("weight", 1) * fit_scale / own_scale


def scale_terms(spec: Spec, unknown_scale: float, penalty_scale: float) -> None:
    for term in spec["regulariser"]:
        factor = penalty_scale / unknown_scale ** (2 if term["type"] == "ridge" else 1)
        if factor != 1:
            term["weight"] = term.get("weight", 1) * factor
    for constraint in spec["constraints"]:
        for field in constraint.keys() & {"lower", "upper"}:
            constraint[field] *= unknown_scale
