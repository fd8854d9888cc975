"""Regularisers, before their weights are chosen."""

import numpy as np

import linear
from draw.basics import Dice, Layout, encode
from linear import Spec

FAMILIES = [f"db{n}" for n in range(1, 11)] + [f"sym{n}" for n in range(2, 11)] + [f"coif{n}" for n in range(1, 6)]

# Beyond these the model's explicit matrices and semidefinite cones take many seconds.
MAX_COEFFICIENTS = 700
MAX_SYNTHESIS_COEFFICIENTS = 350
MAX_MATRIX_SIDES = 26


def kinds_for(layout: Layout, is_complex: bool) -> dict[str, float]:
    """The odds of each regulariser that the model has for this unknown."""
    odds: dict[str, float] = {"tv": 6, "l1": 8, "ridge": 2, "linf": 1, "group": 3}
    if not is_complex and (layout.channel_axis is not None or len(layout.shape) == 2):
        columns = layout.shape[1 if layout.channel_axis is None else layout.channel_axis]
        if columns + layout.size // columns <= MAX_MATRIX_SIDES:
            odds |= {"nuclear": 3, "spectral": 1.5}
    return odds


def draw_regulariser(dice: Dice, kind: str, layout: Layout, *, may_synthesise: bool) -> Spec:
    term: Spec = {"type": kind}
    match kind:
        case "tv":
            term |= {"isotropic": False} if dice.chance(0.3) else {}
            term |= {"boundary": "periodic"} if dice.chance(0.3) else {}
            term |= {"spacing": [dice.around(0.5, 3) for _ in layout.spatial]} if dice.chance(0.25) else {}
        case "group":
            term |= group(dice, layout) | ({"norm": "linf"} if dice.chance(0.3) else {})
        case "l1" | "ridge" if dice.chance(0.7 if kind == "l1" else 0.5):
            synthesis = kind == "l1" and may_synthesise and dice.chance(0.4)
            term["transform"] = transform(dice, layout, MAX_SYNTHESIS_COEFFICIENTS if synthesis else MAX_COEFFICIENTS)
            term |= {"form": "synthesis"} if synthesis else {}
    if kind == "l1" and dice.chance(0.25):
        analysis = linear.typed(encode(term.get("transform", "identity")))
        term["weights"] = dice.uniform(0.2, 2, linear.transform(analysis, np.zeros(layout.shape), layout.spatial).shape)
    return term


def transform(dice: Dice, layout: Layout, limit: int) -> Spec | str:
    sides = layout.spatial_shape
    halvings = min((n & -n).bit_length() - 1 for n in sides)
    deepest = min(4, min(sides).bit_length() - 1)
    affordable = (limit // layout.size - 1) // (2 ** len(sides) - 1)
    kind = dice.weighted({"dct": 2, "matrix": 1.5, "decimated": 8 * (halvings > 0), "frame": 6 * (affordable > 0)})
    if kind == "dct":
        return kind
    if kind == "matrix":
        shape = (min(80, round(layout.size * dice.around(0.6, 1.5))), layout.size)
        return {"type": "matrix", "matrix": dice.normal(shape) * (dice.rng.random(shape) < 0.15)}
    levels = dice.integer(1, min(deepest, halvings if kind == "decimated" else affordable))
    wavelet: Spec = {"type": "wavelet"} | ({"family": dice.pick(FAMILIES)} if dice.chance(0.7) else {})
    wavelet |= {"levels": levels} if levels < deepest or dice.chance(0.5) else {}
    wavelet |= {"decimated": True} if kind == "decimated" else {}
    return wavelet | ({"penalise_approximation": dice.chance(0.5)} if dice.chance(0.3) else {})


def group(dice: Dice, layout: Layout) -> Spec:
    if len(layout.shape) > 1 and dice.chance(0.4):
        return {"axis": dice.integer(-1, len(layout.shape) - 1)}
    order = dice.rng.permutation(layout.size).tolist() if dice.chance(0.3) else list(range(layout.size))
    width = dice.integer(4, 9)

    def runs(length: int, step: int) -> list[list[int]]:
        return [order[start : start + length] for start in range(0, layout.size, step)]

    disjoint, overlapping = runs(width, width), runs(width + width // 2, width)
    nested = [*disjoint, *runs(3 * width, 3 * width), order]
    groups = dice.pick([disjoint, overlapping, nested])
    return {"groups": groups} | ({"weights": dice.uniform(0.5, 2, (len(groups),))} if dice.chance(0.4) else {})
