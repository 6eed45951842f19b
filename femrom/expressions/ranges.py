"""The range of one parameter or input."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Flags


@dataclass(frozen=True, order=True)
class Range:
    """A parameter or an input as plain data."""

    name: str
    low: float
    high: float
    scale: str = "linear"

    def from_unit(self, unit: Array) -> Array:
        if self.scale == "log":
            values = self.low * (self.high / self.low) ** unit
        else:
            values = self.low + (self.high - self.low) * unit
        return np.clip(values, self.low, self.high)

    def to_unit(self, values: Array) -> Array:
        if self.scale == "log":
            return np.log(np.maximum(values / self.low, 1e-300)) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def outside(self, values: Array) -> Flags:
        slack = 1e-14 * max(abs(self.low), abs(self.high))
        return (values < self.low - slack) | (values > self.high + slack)

    def __str__(self) -> str:
        return f"{self.name} in [{self.low:g}, {self.high:g}]" + " (log)" * (self.scale == "log")
