"""Seeded choices for made-up cases."""

from typing import Any

import numpy as np

Json = dict[str, Any]


class Draws:
    def __init__(self, *seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def pick(self, *choices: Any) -> Any:
        return choices[int(self.random.integers(len(choices)))]

    def chance(self, share: float) -> bool:
        return bool(self.random.random() < share)

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def some(self, share: float, /, **fields: Any) -> Json:
        return fields if self.chance(share) else {}
