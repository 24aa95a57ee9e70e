"""Remakes the example's history and its case's weather: `python -m tests.services.example_files`."""

import json
import re
from datetime import timedelta

from app.services.example import HISTORY_DAYS
from app.services.example_history import made_up_history, made_up_weather
from solver.schemas import Announcement, Plant
from tests.stacks import ROOT

CASE, HISTORY = ROOT / "examples" / "from-history.json", ROOT / "examples" / "history.csv"


def files():
    """Each file's text. The history ends when bidding closes."""
    case = json.loads(CASE.read_text())
    plant, announcement = Plant(**case["plant"]), Announcement(**case["announcement"])
    day, closes = announcement.day, f"{announcement.closes_at:%Y-%m-%d %H:%M}"
    rows = []
    for entry in made_up_history(day - timedelta(HISTORY_DAYS), day - timedelta(1), plant.calendar):
        forecasts = {f"forecast {name}": values for name, values in entry.forecast.items()}
        columns = {"grid_kw": entry.grid_kw, **entry.measured, **forecasts}
        for hour, values in enumerate(zip(*columns.values(), strict=True)):
            if (start := f"{entry.day} {hour:02}:00") < closes:
                rows.append(",".join([start, *(f"{value:g}" for value in values)]))
    text = CASE.read_text()
    for name, values in made_up_weather(day):
        text = re.sub(rf'"{name}": \[.*\]', f'"{name}": [{", ".join(f"{v:g}" for v in values)}]', text)
    return {CASE: text, HISTORY: "\n".join([",".join(["start", *columns]), *rows, ""])}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
