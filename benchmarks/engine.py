"""The engine's speed, side by side with its rivals on one core, as Markdown. Needs Linux or macOS.

python -m benchmarks.engine                the usual parts; `rsome` needs pip install -e '.[bench]'
python -m benchmarks.engine paper growth   some of them
python -m benchmarks.engine rivals         Algorithm A1 and RSOME on the random plants too
"""

import argparse
import os
import platform
from collections.abc import Callable, Iterator
from importlib.metadata import version
from importlib.util import find_spec
from statistics import median

from benchmarks.algorithm_a1 import algorithm_a1
from benchmarks.engine_runs import Answer, Json, Timed, agree, asking, engine, example, ratio, table, timed
from benchmarks.growth import growth
from benchmarks.plants import random_case

STRATEGIES: dict[str, Json] = {
    "robust": {},
    "deterministic": {"strategy": "deterministic"},
    "foresight": {"foresight": True},
    "paper": {"strategy": "paper"},
}
USUAL = ("default", "paper", "rsome", "growth", "random")
Rows = Iterator[list[object]]


def days(small: bool) -> dict[str, Json]:
    return {"plant 2": random_case(2)} if small else {name: example(name) for name in ("sunny", "cloudy")}


def default(given: argparse.Namespace) -> None:
    def rows() -> Rows:
        for name in ["sunny"] if given.small else ["sunny", "cloudy", "sunny-15min", "cloudy-15min"]:
            [plain] = timed(engine, asking(example(name), strategy="deterministic"))
            [robust] = timed(engine, example(name))
            yield [name, plain.time, robust.time, ratio(robust, plain), robust.gap, robust.memory]

    header = ["day", "`deterministic`", "`robust`", "ratio", "its gap", "its peak memory"]
    table("The default bid against `deterministic`, both to 0.5%", header, rows())


def paper(given: argparse.Namespace) -> None:
    def rows() -> Rows:
        for name, day in days(given.small).items():
            # The reference results price slack at 20 a kWh.
            case = asking(day, strategy="paper") | {"plant": day["plant"] | {"unserved_price_per_kwh": 20}}
            ours, tighter = timed(engine, asking(case, gap=0.01), asking(case, gap=0.005))
            [printed] = timed(algorithm_a1, asking(case, gap=0.01, time_limit_s=given.a1_cap))
            values = [f"{run.value} ({run.gap})" for run in (printed, ours)]
            yield [
                name,
                printed.time,
                ours.time,
                ratio(printed, ours),
                *values,
                agree(ours, printed),
                tighter.time,
            ]

    header = [
        "day",
        "A1",
        "`paper`",
        "ratio",
        "A1's value (gap)",
        "`paper`'s",
        "bounds agree",
        "`paper` to 0.5%",
    ]
    table("`paper` against Algorithm A1, both to 1%", header, rows())


def rsome_affine(case: Json) -> Answer:
    from benchmarks import rsome_affine  # Imported late, so that the other parts run without RSOME.

    return rsome_affine.rsome_affine(case)


def rsome(given: argparse.Namespace) -> None:
    def compared(name: str, case: Json) -> tuple[list[object], Timed]:
        ours, tighter = timed(engine, case, asking(case, gap=0.0005))
        [theirs] = timed(rsome_affine, asking(case, time_limit_s=given.rsome_cap))
        row: list[object] = [name, theirs.time, theirs.value]
        for run in (ours, tighter):
            row += [run.time, ratio(theirs, run), run.value]
        return [*row, agree(tighter, theirs)], theirs

    def rows() -> Rows:
        solved = True
        for name, case in days(given.small).items():
            if solved:  # One wait for the cap says enough.
                row, theirs = compared(name, case)
                solved = theirs.answer.done
                yield row
            if not solved:
                load = {"load_kw": case["plant"]["uncertainty"]["load_kw"]}
                yield compared(f"{name}, only the load uncertain", asking(case, uncertainty=load))[0]

    header = [
        "day",
        "RSOME",
        "revenue",
        "`robust`",
        "ratio",
        "revenue",
        "`robust` to 0.05%",
        "ratio",
        "revenue",
    ]
    table("`robust` against RSOME with affine rules, both to 0.5%", [*header, "bounds agree"], rows())


def plants(given: argparse.Namespace, **options: object) -> list[Json]:
    return [asking(random_case(seed), **options) for seed in range(3 if given.small else given.plants)]


def random(given: argparse.Namespace) -> None:
    def rows() -> Rows:
        plain: list[Timed] = []
        for name, gap in (("deterministic", 0.005), ("robust", 0.005), ("paper", 0.01)):
            runs = timed(engine, *plants(given, gap=gap, **STRATEGIES[name]), repeats=1)
            plain = plain or runs
            ratios = [run.seconds / other.seconds for run, other in zip(runs, plain, strict=True)]
            slowest = max(range(len(runs)), key=lambda seed: runs[seed].seconds)
            yield [
                f"`{name}` to {gap:.1%}",
                f"{sum(run.answer.done for run in runs)} of {len(runs)}",
                f"{median(run.seconds for run in runs):.2f} s",
                f"{runs[slowest].time} (seed {slowest})",
                f"{median(ratios):.1f}×",
                f"{max(ratios):.1f}×",
                runs[-1].memory,
            ]

    header = [
        "strategy",
        "reached",
        "median",
        "worst",
        "median against `deterministic`",
        "worst",
        "peak memory",
    ]
    table("Seeded random plants and days, hourly", header, rows())


def rivals(given: argparse.Namespace) -> None:
    def row(name: str, rival: Callable[[Json], Answer], cases: list[Json]) -> list[object]:
        ours = timed(engine, *cases, repeats=1)
        capped = (asking(case, time_limit_s=12 * run.seconds) for case, run in zip(cases, ours, strict=True))
        pairs = list(zip(timed(rival, *capped, repeats=1), ours, strict=True))
        pairs.sort(key=lambda pair: pair[0].seconds / pair[1].seconds)
        tenfold = sum(our.answer.done and their.seconds >= 10 * our.seconds for their, our in pairs)
        verdicts = [agree(*pair) for pair in pairs]
        return [
            name,
            ratio(*pairs[(len(pairs) - 1) // 2]),
            ratio(*pairs[0]),
            f"{tenfold} of {len(pairs)}",
            ", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in sorted(set(verdicts))),
        ]

    contests = [
        ("Algorithm A1 against `paper`, to 1%", algorithm_a1, plants(given, strategy="paper", gap=0.01)),
        ("RSOME against `robust`, to 0.5%", rsome_affine, plants(given)),
    ]
    header = ["rival", "median ratio", "worst", "ten times or more", "bounds agree"]
    title = "Rivals on the random plants, each stopped at 12 times the engine's time"
    table(title, header, (row(*contest) for contest in contests))


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    "default": default,
    "paper": paper,
    "rsome": rsome,
    "growth": lambda given: growth(STRATEGIES[given.strategy], small=given.small),
    "random": random,
    "rivals": rivals,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--small", action="store_true", help="tiny sizes, to see that it all runs")
    parser.add_argument("--strategy", choices=STRATEGIES, default="robust", help="for `growth`")
    parser.add_argument("--plants", type=int, default=30, help="how many random plants")
    parser.add_argument("--a1-cap", type=float, default=240.0, metavar="SECONDS", help="for each day")
    parser.add_argument("--rsome-cap", type=float, default=600.0, metavar="SECONDS", help="for each day")
    given = parser.parse_args()
    parts = given.parts or USUAL
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"no part is called {unknown[0]}; choose from {', '.join(PARTS)}")
    if {"rsome", "rivals"} & set(parts) and not find_spec("rsome"):
        parser.error("RSOME is not installed: pip install -e '.[bench]', or name other parts")

    # The processes that do the timing inherit both.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if pinned := hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    core = "pinned to one core" if pinned else "one thread"
    print(f"{platform.machine()}, {core}; Python {platform.python_version()}, HiGHS {version('highspy')}")
    for part in parts:
        PARTS[part](given)


if __name__ == "__main__":
    main()
