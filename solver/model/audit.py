"""The books of a dispatch, and a check of it that uses neither the solver nor its model."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.core.arrays import DIGITS, Floats, listed
from solver.core.errors import Shortfall, SolverError
from solver.core.fields import CARRIERS
from solver.day import Day, Series, SiteDay
from solver.devices.base import Account
from solver.model.plant_model import PlantQuantities
from solver.schemas.results import Dispatch, Ledger

_COSTS = ("gas", "electricity", "load_compensation", "storage", "start_up", "unserved")


@dataclass(frozen=True, eq=False)
class DispatchAudit:
    day: Day
    quantities: PlantQuantities
    accounts: dict[str, Account]
    """By device, grid connection and site's unserved power."""

    @property
    def tolerance_kw(self) -> float:
        flows = (flow for account in self.accounts.values() for flow in account.flows_kw.values())
        return 1e-5 + 1e-6 * max(float(np.abs(flow).max()) for flow in flows)

    @property
    def grid_kw(self) -> Floats:
        imports = [self.quantities[site.key("grid")]["import_kw"] for site in self.day.sites]
        return np.asarray(np.sum(imports, axis=0))

    def shortfalls(self) -> list[Shortfall]:
        tolerance, starts = self.tolerance_kw, self.day.timeline.starts
        return [
            Shortfall(carrier, starts[t], round(float(missing[t]), 3), site.name or None)
            for site in self.day.sites
            for carrier, missing in self.accounts[site.key("unserved")].flows_kw.items()
            for t in np.flatnonzero(np.abs(missing) > tolerance)
        ]

    def ledger(self, market: float = 0.0) -> Ledger:
        sums: defaultdict[str, float] = defaultdict(float)
        for account in self.accounts.values():
            for line, amounts in account.money.items():
                sums[line] += float(amounts.sum())
        lines = {line: round(sums[line], DIGITS) + 0.0 for line in ("sales", *_COSTS)}
        lines["market"] = round(market, DIGITS) + 0.0
        total = lines["sales"] + lines["market"] - sum(lines[line] for line in _COSTS)
        return Ledger(**lines, total=round(total, DIGITS))

    def turnover(self) -> float:
        return sum(
            float(np.abs(m).sum()) for account in self.accounts.values() for m in account.money.values()
        )

    def dispatch(self, first: int = 0) -> Dispatch:
        """From interval `first` on. A plant with sites also shows each one's import."""
        shown: Dispatch = {
            unit.key: {
                name: (values[first:] > 0.5).tolist()
                if name in unit.device._flags
                else listed(values[first:])
                for name, values in self.quantities[unit.key].items()
            }
            for unit in self.day.units
        }
        for site in self.day.sites:
            if site.name:
                shown[site.key("grid")] = {
                    "import_kw": listed(self.quantities[site.key("grid")]["import_kw"][first:])
                }
        return shown

    def balances(self) -> dict[str, dict[str, list[float]]]:
        tolerance = self.tolerance_kw
        flows = {
            carrier: {
                key: listed(account.flows_kw[carrier])
                for key, account in self.accounts.items()
                if np.abs(account.flows_kw.get(carrier, 0)).max() > tolerance
            }
            for carrier in CARRIERS
        }
        return {carrier: by_device for carrier, by_device in flows.items() if by_device}

    def violations(self, first: int = 0, excused: tuple[str, ...] = ()) -> Iterator[str]:
        """Every balance and limit broken from interval `first` on, but for rules that begin as `excused`."""
        tolerance, timeline = self.tolerance_kw, self.day.timeline
        rules = {
            (key, rule): over
            for key, account in self.accounts.items()
            for rule, over in account.excess.items()
        }
        for site in self.day.sites:
            keys = [site.key("grid"), site.key("unserved"), *(unit.key for unit in site.units)]
            for carrier in CARRIERS:
                net = sum(
                    (self.accounts[key].flows_kw.get(carrier, 0) for key in keys), np.zeros(len(timeline))
                )
                rules[site.name or "plant", f"{carrier} balance"] = np.abs(net)
        for (key, rule), over in rules.items():
            late = over[first:] if len(over) == len(timeline) else over
            if not rule.startswith(excused) and not (late <= tolerance).all():  # A NaN fails too.
                yield f"{key}: {rule} is off by {np.max(late):.6g}"

    def verify(self, first: int = 0, excused: tuple[str, ...] = ()) -> None:
        if found := list(self.violations(first, excused)):
            raise SolverError(f"The solver's answer failed the independent check: {'; '.join(found[:5])}.")


def audit_dispatch(day: Day, quantities: PlantQuantities, series: Series) -> DispatchAudit:
    accounts: dict[str, Account] = {}
    for site in day.sites:
        own = {u.key: u.device._account(quantities[u.key], u.conditions, series) for u in site.units}
        gas = np.zeros(len(day.timeline)) - sum(account.flows_kw.get("gas", 0) for account in own.values())
        accounts |= own | _site_accounts(day, site, quantities, gas)
    return DispatchAudit(day, quantities, accounts)


def _site_accounts(
    day: Day, site: SiteDay, quantities: PlantQuantities, gas_kw: Floats
) -> dict[str, Account]:
    hours, net = day.timeline.step_hours, quantities[site.key("grid")]["import_kw"]
    bill = np.where(net > 0, site.import_price, site.export_price) * net * hours
    grid = Account(
        {"electricity": net}, {"electricity": bill, "gas": site.gas_price_per_kwh * gas_kw * hours}
    )
    grid.within("connection limit", net, -site.export_limit_kw, site.import_limit_kw)
    missing = quantities.get(site.key("unserved"), {})
    unserved = Account({c: missing[f"{c}_kw"] for c in CARRIERS if f"{c}_kw" in missing})
    unserved.money["unserved"] = day.unserved_price * hours * np.abs([net * 0, *missing.values()]).sum(axis=0)
    return {site.key("grid"): grid, site.key("unserved"): unserved}


def quantities_of(dispatch: Dispatch) -> PlantQuantities:
    return {
        key: {name: np.array(v, dtype=float) for name, v in named.items()} for key, named in dispatch.items()
    }


def describe_shortfalls(day: Day, shortfalls: list[Shortfall]) -> str:
    """Such as 'cooling is short by up to 300.0 kW at 14:00-15:00'."""
    kinds: defaultdict[tuple[str | None, str, bool], dict[int, float]] = defaultdict(dict)
    for item in shortfalls:
        sizes, t = kinds[item.site, item.carrier, item.missing_kw > 0], day.timeline.starts.index(item.start)
        sizes[t] = max(sizes.get(t, 0), abs(item.missing_kw))
    return "; ".join(
        f"{carrier}{f' at site {site!r}' if site else ''} is {'short' if short else 'in excess'} by "
        f"{'up to ' if len(set(sizes.values())) > 1 else ''}{round(max(sizes.values()), 3):.10g} kW "
        f"at {day.timeline.describe(sizes)}"
        for (site, carrier, short), sizes in kinds.items()
    )
