"""The same LP as `sites_plain_lp`, in PyPSA. It runs in an environment of its own, without peakbid."""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa


def main(path: str) -> None:
    logging.disable(logging.WARNING)
    case = json.loads(Path(path).read_text())
    sites, hours = case["plant"]["sites"], case["forecast"]["interval_minutes"] / 60
    load, window = pd.DataFrame(case["forecast"]["series"]), case["announcement"]["windows"][0]
    hour, names = (load.index * hours).astype(int), load.columns
    price = pd.DataFrame({s["name"]: np.broadcast_to(s["grid"]["price_per_kwh"], 24)[hour] for s in sites})
    battery = pd.DataFrame([site["devices"][1] for site in sites], index=names)
    inside = load.index[(int(window["start"][:2]) <= hour) & (hour < int(window["end"][:2]))]
    start = battery.initial_soc * battery.capacity_kwh

    network = pypsa.Network()
    network.set_snapshots(load.index)
    network.snapshot_weightings = network.snapshot_weightings * hours
    network.add("Bus", names)
    network.add("Load", names, bus=names, p_set=load)
    network.add("Generator", names, bus=names, p_nom=1e5, marginal_cost=price)
    network.add(
        "StorageUnit",
        names,
        bus=names,
        p_nom=battery.power_kw,
        max_hours=battery.capacity_kwh / battery.power_kw,
        efficiency_store=battery.charge_efficiency,
        efficiency_dispatch=battery.discharge_efficiency,
        state_of_charge_initial=start,
        marginal_cost=battery.cost_per_kwh,
    )
    model = network.optimize.create_model()
    bid, charge, level = (
        model.add_variables(0, name="bid"),
        model["StorageUnit-p_store"],
        model["StorageUnit-state_of_charge"],
    )
    baseline = load.loc[inside].sum(axis=1).rename_axis("snapshot").to_xarray()
    model.add_constraints(model["Generator-p"].sel(snapshot=inside.tolist()).sum("name") + bid <= baseline)
    model.add_constraints(level.isel(snapshot=-1) >= start.rename_axis("name").to_xarray())
    wear = hours * battery.cost_per_kwh.rename_axis("name").to_xarray()
    model.objective += (wear * charge).sum() - hours * window["price_per_kwh"] * len(inside) * bid
    model.solve(solver_name="highs", io_api="direct", output_flag=False)
    print(f"{-model.objective.value:.2f}")


if __name__ == "__main__":
    main(sys.argv[1])
