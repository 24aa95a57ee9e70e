"""Made-up operating days, as the paper draws them."""

import numpy as np

from solver.day import Day


def drawn_day(day: Day, error: float, seed: int, number: int) -> dict[str, list[float]]:
    """Each uncertain series, off its forecast by a share within ±`error`: uniform, and new every hour.

    A draw is the same at every error level but for its scale, so levels differ by more than luck.
    A plant that states no uncertainty has all its series drawn.
    """
    names, timeline = list(day.bands or day.series), day.timeline
    shares = np.random.default_rng([seed, number]).uniform(-1, 1, (len(names), timeline.hour_count))
    return {
        name: (day.series[name] * (1 + error * share[timeline.hour_index])).tolist()
        for name, share in zip(names, shares, strict=True)
    }


def draws_at(error: float, draws: int) -> int:
    """With no error every draw is the forecast, so one is enough."""
    return draws if error else 1
