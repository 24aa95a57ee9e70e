"""What a state's `error_fade_hours` does to the forecast of the next four hours, on made-up days.

python -m benchmarks.lasting_errors
"""

import numpy as np

import solver
from solver.day import lay_out_day
from solver.day.lasting_errors import expected_after

_DAYS, _AHEAD, _KW, _SPREAD = 200, 4, 1000.0, 0.1
_FADES = (2.0, 4.0, 8.0)
_CASE = {
    "plant": {
        "name": "Works",
        "timezone": "UTC",
        "currency": "EUR",
        "grid": {"price_per_kwh": 0.2},
        "devices": [{"type": "electric_load", "name": "works", "series": "load_kw"}],
    },
    "announcement": {"day": "2026-07-15", "windows": []},
    "forecast": {"interval_minutes": 60, "series": {"load_kw": [_KW] * 24}},
}


def main() -> None:
    day, random = lay_out_day(solver.Case.model_validate(_CASE)), np.random.default_rng(0)
    print("| errors really last |", " | ".join(f"fade of {fade:g} h" for fade in _FADES), "|")
    for hours in (0, 1, 4, 12):
        kept, errors = np.exp(-1 / hours) if hours else 0.0, random.normal(0, _SPREAD, (_DAYS, 24))
        for t in range(1, 24):
            errors[:, t] = kept * errors[:, t - 1] + np.sqrt(1 - kept**2) * errors[:, t]
        off = [
            np.mean(
                [
                    np.abs(expected_after(day, "load_kw", kw[:t], fade)[:_AHEAD] - kw[t : t + _AHEAD])
                    for kw in _KW * (1 + errors)
                    for t in range(2, 24 - _AHEAD)
                ]
            )
            for fade in (None, *_FADES)
        ]
        print(f"| {hours} h |", " | ".join(f"{each / off[0] - 1:+.0%}" for each in off[1:]), "|")


if __name__ == "__main__":
    main()
