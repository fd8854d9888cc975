"""Noisy data of a true signal, with the fidelity that suits the noise."""

import numpy as np

import linear
from draw.basics import Dice, Unsuitable, encode, rounded
from linear import Array, Spec

RESIDUAL = ("gaussian", "l1", "huber")
LABELS = ("logistic", "hinge", "exponential")


def observe(dice: Dice, truth: Array, chain: list[Spec], channel_axis: int | None, kind: str) -> Spec:
    clean = linear.forward(encode(chain), truth, channel_axis)
    if not np.abs(clean).max() > 1e-3:
        raise Unsuitable("the operator sees nothing of the signal")
    data, fidelity = corrupt(dice, clean, kind)
    data = data if kind == "multiplicative" else data.round(7)
    last = chain[-1]
    if "mask" in last and (last["type"] == "fourier" or dice.chance(0.5)):
        data = data * linear.over_channels(last["mask"], data.ndim, channel_axis)
        if last["type"] == "fourier" and dice.chance(0.3):
            del last["mask"]
    if dice.chance(0.2):
        data = np.where(dice.rng.random(data.shape) < dice.around(0.05, 0.3), np.nan, data)
    if linear.observed(encode(chain), data, channel_axis).sum() < 8:
        raise Unsuitable("too little data")
    if dice.chance(0.25):
        fidelity["weight"] = dice.around(0.2, 5)
    if dice.chance(0.2):
        fidelity["weights"] = dice.uniform(0.2, 3, data.shape)
    return {"data": data, "operator": chain[0] if len(chain) == 1 else chain, "fidelity": {"type": kind} | fidelity}


def corrupt(dice: Dice, clean: Array, kind: str) -> tuple[Array, Spec]:
    """The data, and the fidelity's own fields."""
    shape, is_complex = clean.shape, np.iscomplexobj(clean)
    level = float(np.sqrt(np.mean(np.abs(clean) ** 2)))
    if kind == "poisson":
        background = rounded(level * dice.around(0.05, 0.5)) if dice.chance(0.4) else 0
        counts = dice.rng.poisson(np.maximum(clean, 0) + background).astype(float)
        return counts, {"background": background} if background else {}
    if kind == "multiplicative":
        looks = dice.pick([1, 3, 4, 10])
        return np.exp(clean) * dice.rng.gamma(looks, 1 / looks, shape), {"looks": looks} if looks > 1 else {}
    if kind in LABELS:
        return np.where(clean + 0.5 * level * dice.normal(shape) > 0, 1.0, dice.pick([-1.0, 0.0])), {}
    sigma = level * dice.around(0.02, 0.2)
    data = clean + sigma * dice.normal(shape, is_complex)
    if kind != "gaussian":
        data += level * dice.normal(shape, is_complex) * (dice.rng.random(shape) < 0.1)
    return data, {"delta": rounded(sigma * dice.around(0.5, 3))} if kind == "huber" else {}
