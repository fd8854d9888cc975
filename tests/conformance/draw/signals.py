"""Layouts and plausible true signals."""

import numpy as np

from draw.basics import Dice, Layout
from linear import Array

# The range of each axis's length, by the number of spatial axes.
SIDES = {1: (16, 64), 2: (5, 11), 3: (3, 5)}
SIDES_WITH_CHANNELS = {1: (8, 24), 2: (4, 7), 3: (3, 4)}


def draw_layout(dice: Dice, limit: int) -> Layout:
    """A layout with at most `limit` entries."""
    dimensions, has_channels = dice.weighted({1: 3, 2: 5, 3: 2}), dice.chance(0.35)
    low, high = (SIDES_WITH_CHANNELS if has_channels else SIDES)[dimensions]
    # Decimated wavelets and the Hadamard transform need these sizes, which chance alone seldom gives.
    dyadic = dice.chance(0.25)
    while True:
        shape = [dice.integer(low, high) for _ in range(dimensions)]
        if dyadic:
            shape = [1 << (n.bit_length() - dice.integer(0, 1)) for n in shape]
        channel_axis = dice.pick([0, -1, dimensions, dice.integer(0, dimensions)]) if has_channels else None
        if channel_axis is not None:
            shape.insert(channel_axis % (dimensions + 1), dice.integer(2, 4))
        if np.prod(shape) <= limit:
            return Layout(tuple(shape), channel_axis)


def draw_truth(dice: Dice, layout: Layout, *, signed: bool, is_complex: bool) -> Array:
    """Blocks, spikes or a smooth wave, peaking at one."""
    shape, grid = layout.shape, np.indices(layout.shape)
    match dice.weighted({"blocks": 6, "spikes": 2, "wave": 2}):
        case "blocks":
            truth = np.full(shape, dice.pick([0.0, 0.2]))
            for _ in range(dice.integer(2, 4)):
                starts = [dice.integer(0, n - 2) for n in shape]
                block = tuple(slice(s, s + dice.integer(2, n // 2 + 1)) for s, n in zip(starts, shape, strict=True))
                truth[block] += dice.around(0.3, 1) * (dice.pick([-1, 1]) if signed else 1)
        case "spikes":
            truth = np.zeros(shape)
            support = dice.rng.choice(layout.size, max(3, layout.size // 8), replace=False)
            truth.flat[support] = dice.uniform(0.4, 1, support.shape)
            truth *= dice.rng.choice([-1, 1], shape) if signed else 1
        case _:
            angle = sum(dice.around(2, 7) * axis / n for axis, n in zip(grid, shape, strict=True))
            truth = np.sin(angle) + (0 if signed else 1.1)
    if is_complex:
        truth = truth * np.exp(1j * (dice.around(0.3, 3) + grid.sum(axis=0) / sum(shape)))
    return truth / np.abs(truth).max()
