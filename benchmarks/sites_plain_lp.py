"""A case of `many_sites` as one LP with no uncertainty, written by hand for HiGHS. It prints the revenue."""

import json
import sys
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse


def main(path: str) -> None:
    case = json.loads(Path(path).read_text())
    sites, hours = case["plant"]["sites"], case["forecast"]["interval_minutes"] / 60
    load = np.array(list(case["forecast"]["series"].values()))
    (count, steps), window = load.shape, case["announcement"]["windows"][0]
    hour = (np.arange(steps) * hours).astype(int)
    price = np.array([np.broadcast_to(site["grid"]["price_per_kwh"], 24)[hour] for site in sites])
    inside = (int(window["start"][:2]) <= hour) & (hour < int(window["end"][:2]))

    def battery(field: str) -> np.ndarray:
        return np.repeat([site["devices"][1][field] for site in sites], steps)

    # The columns are import, charge, discharge and level, each by site and interval, and the bid.
    one, step = sparse.eye_array(load.size), np.tile(np.arange(steps), count)
    start = battery("initial_soc") * battery("capacity_kwh")
    before = sparse.kron(sparse.eye_array(count), sparse.eye_array(steps, k=-1))
    stored = sparse.diags_array(-hours * battery("charge_efficiency"))
    spent = sparse.diags_array(hours / battery("discharge_efficiency"))
    summed = sparse.hstack([sparse.eye_array(steps, format="csr")[inside]] * count)
    blocks = [
        [one, -one, one, None, None],
        [None, stored, spent, one - before, None],
        [summed, None, None, None, np.ones((inside.sum(), 1))],
    ]
    matrix, given = sparse.block_array(blocks, format="csc"), np.append(load, start * (step == 0))
    wear, power = hours * battery("cost_per_kwh"), battery("power_kw")
    pay = hours * window["price_per_kwh"] * inside.sum()

    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.concatenate([hours * price.ravel(), wear, wear, 0 * wear, [-pay]])
    lp.col_lower_ = np.concatenate([np.zeros(3 * load.size), start * (step == steps - 1), [0]])
    lp.col_upper_ = np.concatenate(
        [np.full(load.size, np.inf), power, power, battery("capacity_kwh"), [np.inf]]
    )
    lp.row_lower_ = np.append(given, np.full(inside.sum(), -np.inf))
    lp.row_upper_ = np.append(given, load.sum(axis=0)[inside])
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    highs.run()
    print(f"{-highs.getObjectiveValue():.2f}")


if __name__ == "__main__":
    main(sys.argv[1])
