"""Which of a bid's options a backtest does not take."""

OF_ONE_DAY = (
    "strategy",
    "baseline_kw",
    "site_baselines_kw",
    "scenarios",
    "scenario_baselines_kw",
    "other_risks",
    "resting",
)
"""A backtest has its own `strategies`, and works the others out for each day or does without them."""
