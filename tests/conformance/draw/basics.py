"""Random choices, the unknown's layout, and the JSON form of a spec that holds NumPy arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

import linear
from linear import Array, Axes

T = TypeVar("T")


class Unsuitable(Exception):
    """This draw has no meaning, is not modelled, or has no trustworthy optimum."""


class Dice:
    """A seeded source of choices. Numbers are rounded, which keeps the cases short and readable."""

    def __init__(self, *seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, options: Sequence[T]) -> T:
        return options[self.integer(0, len(options) - 1)]

    def weighted(self, odds: dict[T, float]) -> T:
        shares = np.array(list(odds.values()))
        return list(odds)[self.rng.choice(len(odds), p=shares / shares.sum())]

    def integer(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high, endpoint=True))

    def around(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return rounded(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def uniform(self, low: float, high: float, shape: Axes) -> Array:
        return self.rng.uniform(low, high, shape).round(3)

    def normal(self, shape: Axes, is_complex: bool = False) -> Array:
        real, imaginary = self.rng.standard_normal((2, *shape))
        return ((real + 1j * imaginary) / np.sqrt(2) if is_complex else real).round(3)

    def mask(self, shape: Axes) -> Array:
        return (self.rng.random(shape) < self.rng.uniform(0.45, 0.85)).astype(int)


@dataclass(frozen=True)
class Layout:
    """The shape of an array, and which of its axes holds channels."""

    shape: Axes
    channel_axis: int | None

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def spatial(self) -> Axes:
        return linear.spatial_axes(len(self.shape), self.channel_axis)

    @property
    def spatial_shape(self) -> Axes:
        return tuple(self.shape[a] for a in self.spatial)


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def encode(value: Any) -> Any:
    """`value` with its arrays as nested lists, and NaN as null."""
    match value:
        case np.ndarray() if np.iscomplexobj(value):
            missing = np.where(np.isnan(value), np.nan, 0)
            return {"real": encode(value.real + missing), "imag": encode(value.imag + missing)}
        case np.ndarray():
            return encode(value.tolist())
        case dict():
            return {key: encode(item) for key, item in value.items()}
        case list() | tuple():
            return [encode(item) for item in value]
        case float():
            return None if np.isnan(value) else rounded(value, 13)
    return value
