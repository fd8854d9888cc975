"""Chains of operators."""

from dataclasses import dataclass

import numpy as np

import linear
from draw.basics import Dice, Layout, Unsuitable, encode
from linear import Array, Spec


@dataclass(frozen=True)
class Allowed:
    """What the fidelity and the rest of the job let an operator be."""

    signed: bool
    complex_values: bool
    unknown_boundary: bool


def draw_chain(dice: Dice, unknown: Layout, allowed: Allowed) -> list[Spec]:
    """One to three operators. Those that leave entries out come last, the only place where the model does so."""
    chain: list[Spec] = []
    layout, length = unknown, dice.weighted({1: 5, 2: 4, 3: 2})
    for position in range(length):
        odds: dict[str, float] = {"convolution": 6 if position == 0 else 2, "matrix": 3}
        if max(layout.spatial_shape) >= 5:
            odds["downsample"] = 3 if position else 1
        if position == length - 1:
            odds |= {"mask": 2, "identity": 1 if length == 1 else 0, "fourier": 6 if allowed.complex_values else 0}
            if allowed.signed and layout.channel_axis is None:
                odds["partial_transform"] = 2
        # `solution` is cut from `extended` on the convolution's grid, so that must still be the unknown's.
        may_extend = allowed.unknown_boundary and layout.spatial_shape == unknown.spatial_shape
        may_extend &= all(op["type"] != "matrix" for op in chain) or layout.channel_axis is not None
        may_extend &= not extends(chain)
        kind = dice.weighted(odds)
        chain.append({"type": kind} | fields(dice, kind, layout, allowed, may_extend, position == length - 1))
        output = linear.apply(encode(chain[-1]), np.zeros(layout.shape), layout.channel_axis)
        layout = Layout(output.shape, layout.channel_axis)
    if layout.size < 8:
        raise Unsuitable("too little data")
    if len(layout.shape) < len(unknown.shape) and any(op["type"] == "matrix" for op in chain[:-1]):
        raise Unsuitable("with 1-D data and a `shape`, a matrix acts on the flattened unknown")
    return chain


def extends(chain: list[Spec]) -> bool:
    return any(op["type"] == "convolution" and op.get("boundary", "unknown") == "unknown" for op in chain)


def fields(dice: Dice, kind: str, layout: Layout, allowed: Allowed, may_extend: bool, is_last: bool) -> Spec:
    match kind:
        case "convolution":
            return convolution(dice, layout, allowed, may_extend)
        case "matrix":
            return {"matrix": matrix(dice, layout, allowed, is_last)}
        case "downsample":
            factors = [dice.pick([2, 2, 3]) if n >= 6 else 2 if n >= 4 else 1 for n in layout.spatial_shape]
            return {"factor": factors[0] if len(set(factors)) == 1 else factors}
        case "mask":
            return {"mask": dice.mask(dice.pick([layout.shape, layout.spatial_shape]))}
        case "fourier":
            return fourier(dice, layout)
        case "partial_transform":
            return partial_transform(dice, layout.size, allowed)
    return {}


def convolution(dice: Dice, layout: Layout, allowed: Allowed, may_extend: bool) -> Spec:
    longest = 7 if len(layout.spatial) == 1 else 4
    shape = tuple(dice.integer(min(n, 2), min(longest, n // 2 + 1)) for n in layout.spatial_shape)
    kernel = dice.uniform(0.05, 1, shape)
    op: Spec = {"boundary": dice.weighted({"periodic": 3, "reflect": 2, "zero": 2, "unknown": 4 * may_extend})}
    if op["boundary"] == "unknown" and dice.chance(0.5):
        del op["boundary"]
    if allowed.complex_values and dice.chance(0.2):
        op |= {"kernel": dice.normal(shape, is_complex=True), "normalise": False}
    elif allowed.signed and dice.chance(0.15):
        op["kernel"] = dice.normal(shape)
    else:
        kernel.flat[dice.integer(0, kernel.size - 1)] = dice.around(1.1, 3)
        variants: list[Spec] = [{}, {}, {}, {"normalise": False}, {"normalise": True}, {"centre": "peak"}]
        op |= {"kernel": kernel} | dice.pick(variants)
    if dice.chance(0.15):
        op["centre"] = [dice.integer(0, n - 1) for n in shape]
    return op


def matrix(dice: Dice, layout: Layout, allowed: Allowed, is_last: bool) -> Array:
    flattens = is_last and layout.channel_axis is None and dice.chance(0.4)
    columns = layout.size if flattens else layout.shape[layout.channel_axis or 0]
    ratio = dice.around(0.5, 1.6) if columns > 4 else dice.around(0.7, 3)
    shape = (min(64, max(2, round(columns * ratio))), columns)
    if not allowed.signed or dice.chance(0.15):
        return (dice.uniform(0.1, 1, shape) ** 3 * 4 / columns).round(6)
    values = dice.normal(shape, allowed.complex_values and dice.chance(0.6)) / np.sqrt(shape[0])
    if dice.chance(0.2):
        values = values * 10 ** dice.uniform(-1, 0.5, (columns,))
    return values.round(5)


def fourier(dice: Dice, layout: Layout) -> Spec:
    op: Spec = {"mask": dice.mask(layout.spatial_shape)} | dice.pick([{}, {}, {"centred": False}])
    if layout.channel_axis is None and dice.chance(0.35):
        op["sensitivities"] = (0.6 + 0.3 * dice.normal((dice.integer(2, 3), *layout.shape), is_complex=True)).round(3)
    return op


def partial_transform(dice: Dice, size: int, allowed: Allowed) -> Spec:
    odds: dict[str, float] = {"dct": 1, "dft": 2 * allowed.complex_values, "hadamard": 4 * (size.bit_count() == 1)}
    rows = dice.rng.choice(size, max(1, round(size * dice.around(0.4, 0.8))), replace=False).tolist()
    op = {"transform": dice.weighted(odds), "size": size, "rows": sorted(rows) if dice.chance(0.7) else rows}
    return op | ({"permutation": dice.rng.permutation(size).tolist()} if dice.chance(0.6) else {})
