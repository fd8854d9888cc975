"""Whole problems at about unit scale, with weights and bounds set from the true signal."""

import numpy as np

import linear
from draw.basics import Dice, Layout, Unsuitable, encode, rounded
from draw.observations import LABELS, RESIDUAL, observe
from draw.operators import Allowed, draw_chain, extends
from draw.regularisers import draw_regulariser, kinds_for
from draw.signals import draw_layout, draw_truth
from linear import Array, Spec
from model import Model

FIDELITIES: dict[str, float] = {
    "gaussian": 40,
    "l1": 12,
    "huber": 12,
    "poisson": 14,
    "multiplicative": 5,
    "logistic": 5,
    "hinge": 4,
    "exponential": 4,
    "covariance": 3,
}
FORMULATIONS: dict[str, float] = {"penalised": 6, "constrained": 2.5, "budget": 1.5}


def draw_problem(dice: Dice, kind: str, formulation: str) -> tuple[Spec, Array]:
    """A spec in the long form, with every field a list or an object, and its true signal."""
    if kind == "covariance":
        return covariance(dice)
    complex_data = kind in RESIDUAL and dice.chance(0.3)
    is_complex = complex_data and dice.chance(0.65)
    constraints = [] if is_complex else constraint_kinds(dice, kind)
    layout = draw_layout(dice, 80 if is_complex else 150)
    signed = kind != "poisson" and set(constraints) <= {"box"} and (kind in LABELS or dice.chance(0.5))
    truth = draw_truth(dice, layout, signed=signed, is_complex=is_complex)
    if kind == "poisson":
        truth = truth * dice.around(4, 200)
    if kind == "multiplicative":
        truth = 2 * truth + np.log(dice.pick([1, dice.around(1e-4, 1e4)]))
    sums = bool({"simplex", "sum_to_one"} & set(constraints))
    if sums:
        truth = (truth + 0.01) / (truth + 0.01).sum(axis=layout.channel_axis or 0, keepdims=True)

    kinds = [kind]
    if formulation != "constrained" and kind in (*RESIDUAL, "poisson") and dice.chance(0.22):
        kinds += [dice.pick(RESIDUAL) for _ in range(dice.pick([1, 1, 2]))]
    # A sum along a spatial axis cannot hold for both `extended` and the `solution` cut from it.
    may_extend = len(kinds) == 1 and kind != "multiplicative" and not (sums and layout.channel_axis is None)
    observations = []
    for fidelity in kinds:
        allowed = Allowed(
            signed=fidelity in (*RESIDUAL, *LABELS),
            complex_values=complex_data,
            unknown_boundary=may_extend,
        )
        chain = draw_chain(dice, layout, allowed)
        if kind == "multiplicative" and np.abs(linear.forward(encode(chain), truth, layout.channel_axis)).max() > 12:
            raise Unsuitable("the intensities are out of range")
        observations.append(observe(dice, truth, chain, layout.channel_axis, fidelity))

    spec: Spec = {
        "observations": observations,
        "regulariser": regularisers(dice, layout, kind, formulation, is_complex),
        "constraints": [constraint(dice, c, np.exp(truth) if kind == "multiplicative" else truth) for c in constraints],
        "formulation": {"type": "penalised"},
    }
    spec |= {} if layout.channel_axis is None else {"channel_axis": layout.channel_axis}
    spec |= {"domain": "real"} if complex_data and not is_complex and not constraints else {}
    spec |= stated_shape(observations, layout)
    calibrate(dice, spec, truth, formulation)
    return spec, truth


def constraint_kinds(dice: Dice, kind: str) -> list[str]:
    if dice.chance(0.55):
        return []
    if kind not in RESIDUAL:
        return ["box"]
    singles = [["nonnegative"], ["nonnegative"], ["box"], ["box"], ["simplex"], ["sum_to_one"]]
    return dice.pick([*singles, ["nonnegative", "box"], ["sum_to_one", "box"]])


def constraint(dice: Dice, kind: str, truth: Array) -> Spec:
    if kind != "box":
        return {"type": kind}
    # Just inside the truth's range, so that the limits bind.
    low, high = truth.min(), truth.max()
    lower, upper = {"lower": rounded(low + 0.01 * (high - low))}, {"upper": rounded(high - 0.03 * (high - low))}
    return {"type": kind} | dice.pick([lower, upper, lower | upper, lower | upper])


def regularisers(dice: Dice, layout: Layout, kind: str, formulation: str, is_complex: bool) -> list[Spec]:
    odds = {"tv": 3.0, "l1": 1.0} if kind == "multiplicative" else kinds_for(layout, is_complex)
    if formulation == "budget":
        odds.pop("ridge", None)
    terms: list[Spec] = []
    for _ in range(1 if formulation == "budget" else dice.weighted({1: 5, 2: 3.5, 3: 1.5})):
        may_synthesise = kind != "multiplicative" and not any("form" in term for term in terms)
        terms.append(draw_regulariser(dice, dice.weighted(odds), layout, may_synthesise=may_synthesise))
    # Without a term that grows in every direction, separable labels can push the minimum to infinity.
    if kind in LABELS and all(term["type"] == "tv" or "transform" in term for term in terms):
        terms[-1] = {"type": dice.pick(["l1", "linf"] if formulation == "budget" else ["l1", "ridge"])}
    return terms


def stated_shape(observations: list[Spec], layout: Layout) -> Spec:
    """The `shape` field, where the data does not settle it."""
    chains = [linear.many(encode(o["operator"])) for o in observations]
    inferred = {
        linear.input_shape(chain, o["data"].shape, layout.channel_axis)
        if o["data"].ndim >= len(layout.shape)
        else o["data"].shape
        for chain, o in zip(chains, observations, strict=True)
    }
    if inferred == {layout.shape}:
        return {}
    if any(map(extends, chains)):
        raise Unsuitable("the model reads `shape` as that of `extended`")
    return {"shape": list(layout.shape)}


def calibrate(dice: Dice, spec: Spec, truth: Array, formulation: str) -> None:
    """Sets the weights, and epsilon or delta, so that the solution is neither the data nor flat."""
    model = Model(encode(spec))
    model.assign(model.analyse(model.synthesis, truth))
    fit = sum(float(model.fidelity(o).value) for o in model.observations)
    sizes = [float(model.regulariser(term).value) for term in model.regularisers]
    if not 1e-4 < fit < np.inf or min(sizes) < 1e-3:
        raise Unsuitable("the truth gives no scale")
    terms, quadratic = spec["regulariser"], model.fidelity_types <= {"gaussian"}
    if formulation == "penalised":
        for term, size in zip(terms, sizes, strict=True):
            term["weight"] = rounded(
                fit / size / len(terms) * (dice.around(0.5, 15) if quadratic else dice.around(0.2, 3))
            )
        return
    for term, size in zip(terms, sizes, strict=True):
        if len(terms) > 1 or dice.chance(0.3):
            term["weight"] = rounded(sizes[0] / size * dice.around(0.3, 3))
    if formulation == "budget":
        delta = terms[0].get("weight", 1) * sizes[0] * dice.around(0.4, 0.95)
        spec["formulation"] = {"type": formulation, "delta": rounded(delta)}
        return
    epsilon = rounded((np.sqrt(2 * fit) if quadratic else fit) * dice.around(0.9, 1.4))
    if quadratic and not spec["constraints"] and is_underdetermined(model) and dice.chance(0.6):
        epsilon = 0
    spec["formulation"] = {"type": formulation, "epsilon": epsilon}


def is_underdetermined(model: Model) -> bool:
    """Whether the operator can fit any data exactly, without amplifying it much, and still leave a choice."""
    data = linear.array(model.observations[0]["data"])
    seen = linear.observed(model.chain, data, model.channel_axis)
    matrix = np.array([linear.forward(model.chain, model.signal(x), model.channel_axis)[seen] for x in model.basis]).T
    matrix = np.vstack([matrix.real, matrix.imag]) if np.iscomplexobj(data) else matrix
    freedom = np.prod(model.shape) * (2 if model.is_complex else 1)
    return bool(len(matrix) < 0.85 * freedom and np.linalg.cond(matrix) < 30)


def covariance(dice: Dice) -> tuple[Spec, Array]:
    size = dice.integer(4, 9)
    links = np.triu(dice.normal((size, size)) * (dice.rng.random((size, size)) < 0.3), 1)
    precision = links + links.T
    precision += (0.5 - np.linalg.eigvalsh(precision)[0]) * np.eye(size)
    samples = dice.normal((dice.integer(2, 8) * size, size)) @ np.linalg.inv(np.linalg.cholesky(precision))
    data = samples.T @ samples / len(samples)
    terms: list[Spec] = [{"type": "l1", "weight": dice.around(0.02, 0.3)}]
    terms[0] |= {"weights": 1 - np.eye(size)} if dice.chance(0.5) else {}
    terms += [{"type": "ridge", "weight": dice.around(0.01, 0.3)}] if dice.chance(0.3) else []
    observation = {"data": ((data + data.T) / 2).round(6), "fidelity": {"type": "covariance"}}
    spec = {"observations": [observation], "regulariser": terms, "formulation": {"type": "penalised"}}
    return spec | {"constraints": []}, precision
