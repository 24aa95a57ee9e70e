"""Many sites in one bid, beside one plain LP of the same sites. Each runs as a command, on one core.

    python -m benchmarks.sites [--sites N] [--repeats N] [--pypsa PYTHON] [--growth]

PYTHON is that of an environment that has PyPSA and highspy.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from app.garbage import collect_seldom
from benchmarks.engine_runs import table
from benchmarks.many_sites import many_sites

_HERE, _FIRST_INTERVAL = Path(__file__).parent, 56
_PEAKBID = [str(Path(sys.executable).with_name("peakbid")), "bid", "--json", "--time-limit-s", "1800"]


def run(command: list[str], output: Path) -> tuple[float, float]:
    """Seconds from its start to its end, and its peak memory in GB."""
    core, began = min(os.sched_getaffinity(0)), time.monotonic()
    with output.open("wb") as file:
        process = subprocess.Popen(command, stdout=file, preexec_fn=lambda: os.sched_setaffinity(0, {core}))
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.monotonic() - began, usage.ru_maxrss / 1e6


def steer(saved: Path, silent: int) -> None:
    """Prints the seconds of a re-dispatch at 14:00, with every battery 3% emptier than planned."""
    from solver import BidResult, Case
    from solver.schemas import DayState
    from solver.workflows import redispatch

    case = Case.model_validate_json(saved.with_name("case.json").read_text())
    result = BidResult.model_validate(json.loads(saved.read_text())["result"])
    heard, first = list(result.sites)[silent:], _FIRST_INTERVAL
    state = {
        "sites": {name: {"grid_kw": result.sites[name].grid_kw[:first]} for name in heard},
        "level_kwh": {
            f"{n}/battery": 0.97 * result.dispatch[f"{n}/battery"]["level_kwh"][first - 1] for n in heard
        },
    }
    import_module("cvxpy")  # These two are as in the service's processes.
    collect_seldom()
    began = time.monotonic()
    redispatch(case, result, DayState.model_validate(state))
    print(time.monotonic() - began)


def side_by_side(folder: Path, count: int, repeats: int, pypsa: str | None) -> None:
    (case := folder / "case.json").write_text(json.dumps(many_sites(count)))
    commands = {"plain LP": [sys.executable, str(_HERE / "sites_plain_lp.py"), str(case)]}
    commands |= {"PyPSA": [pypsa, str(_HERE / "sites_pypsa.py"), str(case)]} if pypsa else {}
    commands["robust"] = [*_PEAKBID, str(case)]
    for name, silent in (("re-dispatch", 0), ("re-dispatch, 1% silent", count // 100)):
        commands[name] = [
            sys.executable,
            "-m",
            "benchmarks.sites",
            "--steer",
            str(folder / "robust"),
            str(silent),
        ]
    found: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            seconds, memory = run(command, folder / name)
            found[name].append(
                (float((folder / name).read_text()) if "--steer" in command else seconds, memory)
            )
    times = {name: median(seconds for seconds, _ in runs) for name, runs in found.items()}
    rows = (
        [
            name,
            f"{s:.1f} s",
            f"{s / times['plain LP']:.2f}×",
            f"{s / times['robust']:.2f}×",
            f"{max(m for _, m in found[name]):.2f} GB",
        ]
        for name, s in times.items()
    )
    table(f"{count:,} sites", ["", "time", "against the LP", "against the bid", "memory"], rows)
    for name in commands.keys() & {"plain LP", "PyPSA"}:
        print(f"{name}: revenue {(folder / name).read_text().splitlines()[-1]}")
    print("robust:", _described(folder / "robust"))


def _described(saved: Path) -> str:
    result = json.loads(saved.read_text())["result"]
    gain = result["ledger"]["total"] - result["baseline_ledger"]["total"]
    proven = "proven" if result["guarantee"]["holds"] else "not proven"
    return f"{proven}, within {result['solver']['gap_amount'] / gain:.2%} of the best gain"


def growth(folder: Path, most: int) -> None:
    rows = []
    for machines in (0.0, 0.1):
        for count in (most // 10, 3 * most // 10, most):
            (case := folder / "case.json").write_text(json.dumps(many_sites(count, machines=machines)))
            seconds, memory = run([*_PEAKBID, str(case)], folder / "bid")
            figures = [f"{seconds:.1f} s", f"{1e3 * seconds / count:.0f} ms", f"{memory:.2f} GB"]
            rows.append([f"{count:,}", f"{machines:.0%}", *figures, _described(folder / "bid")])
    table("Growth", ["sites", "with an engine", "time", "a site", "memory", "bid"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--pypsa", metavar="PYTHON")
    parser.add_argument("--growth", action="store_true", help="also from a tenth of the sites up")
    parser.add_argument("--steer", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.steer:
        return steer(Path(given.steer[0]), int(given.steer[1]))
    with TemporaryDirectory() as folder:
        side_by_side(Path(folder), given.sites, given.repeats, given.pypsa)
        return growth(Path(folder), given.sites) if given.growth else None


if __name__ == "__main__":
    main()
