"""Whether a mean difference is within a tolerance, beyond it, or cannot yet be told."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

LEAST_GROUPS = 5  # fewer tell too little of their own spread
Verdict = Literal["reproduced", "differs", "undecided"]


class Difference(NamedTuple):
    mean: float
    deviation: float  # between groups: the standard error is deviation / √groups
    groups: int
    population: float = math.inf  # the groups that there are; a mean over all of them has no error

    @classmethod
    def of(cls, values: pd.Series, groups: Sequence[str] | pd.Series, population: float = math.inf) -> "Difference":
        """Values of one group, such as the rotations of an image, are not independent."""
        mean = float(values.mean())
        residuals = (values - mean).groupby(np.asarray(groups)).sum()
        count = len(residuals)
        deviation = float(residuals.std()) * count / len(values) if count > 1 else math.nan
        return cls(mean, deviation, count, population)

    @property
    def interval(self) -> tuple[float, float] | None:
        """Student's, at 95 %."""
        if self.groups < 2:
            return None
        margin = self._margin(self.groups)
        return self.mean - margin, self.mean + margin

    def verdict(self, tolerance: float) -> Verdict:
        if self.groups < LEAST_GROUPS or self._margin(self.groups) > abs(tolerance - abs(self.mean)):
            return "undecided"
        return "reproduced" if abs(self.mean) <= tolerance else "differs"

    def groups_to_decide(self, tolerance: float, most: int) -> int | None:
        """If the mean and the deviation stay as they are. None if `most` would not do."""
        if self.groups < 2:
            return LEAST_GROUPS
        counts = range(max(self.groups + 1, LEAST_GROUPS), most + 1)
        return next((count for count in counts if self._margin(count) <= abs(tolerance - abs(self.mean))), None)

    def _margin(self, groups: int) -> float:
        return float(stdtrit(groups - 1, 0.975)) * self.deviation * math.sqrt(abs(1 / groups - 1 / self.population))
