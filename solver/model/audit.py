"""The ledger of a dispatch, and a check of it by arithmetic that shares no row with the program."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import get_args

import numpy as np

from solver.core.arrays import DIGITS, Floats, rounded_list
from solver.core.errors import Shortfall, SolverError
from solver.core.fields import CARRIERS
from solver.core.messages import Message
from solver.core.notices import Notice
from solver.day import Day, Series, SiteDay
from solver.devices.protocol import Account, AuditRule, Kind, LedgerLine
from solver.model.dispatch import quantities_at
from solver.model.export import EXPORTING
from solver.model.peaks import demand_peaks, priced_charges
from solver.model.physics import balance_name
from solver.model.plant_model import Model, PlantQuantities
from solver.schemas.results import DemandPeak, Dispatch, Ledger

_COSTS = tuple(line for line in get_args(LedgerLine) if line != "sales")


@dataclass(frozen=True)
class Violation:
    owner: str
    name: str
    kind: Kind
    amount: float
    intervals: frozenset[int]
    """Where it is broken; empty for a rule that is not stated by interval."""

    def describe(self) -> Message:
        amount = f"{self.amount:.6g}"
        return Message(
            "rule_broken",
            "{owner}: {rule} is off by {amount}",
            owner=self.owner,
            rule=self.name,
            amount=amount,
        )


@dataclass(frozen=True, eq=False)
class DispatchAudit:
    day: Day
    quantities: PlantQuantities
    accounts: dict[str, Account]
    """By device, grid connection and site's unserved power."""
    strained_kw: Mapping[str, float] = field(default_factory=dict)
    """The devices that the weather has forced out of their envelope, with the most by which."""
    eased: Collection[tuple[str, Kind]] = ()
    """The owners and kinds of the rules that had to give way to the day's past."""

    @cached_property
    def tolerance_kw(self) -> float:
        flows = (flow for account in self.accounts.values() for flow in account.flows_kw.values())
        return 1e-5 + 1e-6 * max(float(np.abs(flow).max()) for flow in flows)

    @cached_property
    def site_kw(self) -> Floats:
        """The import, by site and interval."""
        return np.array([self.quantities[site.key("grid")]["import_kw"] for site in self.day.sites])

    @property
    def grid_kw(self) -> Floats:
        return np.asarray(self.site_kw.sum(axis=0))

    def shortfalls(self) -> list[Shortfall]:
        tolerance, starts = self.tolerance_kw, self.day.timeline.starts
        return [
            Shortfall(carrier, starts[t], round(float(missing[t]), 3), site.name or None)
            for site in self.day.sites
            for carrier, missing in self.accounts[site.key("unserved")].flows_kw.items()
            for t in np.flatnonzero(np.abs(missing) > tolerance)
            if t >= self.day.first
        ]

    def ledger(self, pay: Floats | None = None) -> Ledger:
        """With the markets' pay in each interval."""
        sums: defaultdict[str, float] = defaultdict(float)
        for account in self.accounts.values():
            for line, amounts in account.money.items():
                sums[line] += float(amounts.sum())
        lines = {line: round(sums[line], DIGITS) + 0.0 for line in ("sales", *_COSTS)}
        for name, where in (("market", self.day.terms.is_own), ("other_events", ~self.day.terms.is_own)):
            lines[name] = round(0.0 if pay is None else float(pay[where].sum()), DIGITS) + 0.0
        total = lines["sales"] + lines["market"] + lines["other_events"] - sum(lines[line] for line in _COSTS)
        return Ledger(**lines, total=round(total, DIGITS))

    def site_totals(self) -> Floats:
        """Each site's revenue before the market."""

        def total(key: str) -> float:
            money = self.accounts[key].money.items()
            return sum(float(amounts.sum()) * (1 if line == "sales" else -1) for line, amounts in money)

        return np.array([sum(map(total, _account_keys(site))) for site in self.day.sites])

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
                else rounded_list(values[first:])
                for name, values in self.quantities[unit.key].items()
            }
            for unit in self.day.units
        }
        for site in self.day.sites:
            grid = self.quantities[site.key("grid")]
            if site.name or len(grid) > 1:
                shown[site.key("grid")] = {
                    name: (values[first:] > 0.5).tolist()
                    if name == EXPORTING
                    else rounded_list(values[first:])
                    for name, values in grid.items()
                }
        return shown

    def demand_peaks(self) -> list[DemandPeak]:
        imports = {site.name: self.quantities[site.key("grid")]["import_kw"] for site in self.day.sites}
        return demand_peaks(self.day, imports)

    def balances(self) -> dict[str, dict[str, list[float]]]:
        tolerance = self.tolerance_kw
        flows = {
            carrier: {
                key: rounded_list(account.flows_kw[carrier])
                for key, account in self.accounts.items()
                if np.abs(account.flows_kw.get(carrier, 0)).max() > tolerance
            }
            for carrier in CARRIERS
        }
        return {carrier: by_device for carrier, by_device in flows.items() if by_device}

    def violations(self, kinds: Collection[Kind], first: int = 0) -> Iterator[Violation]:
        """Every rule of these kinds that is broken from interval `first` on."""
        tolerance, count, first = self.tolerance_kw, len(self.day.timeline), max(first, self.day.first)
        for owner, rule in self._rules():
            by_interval = len(rule.excess) == count
            excess = rule.excess[first:] if by_interval else rule.excess
            if rule.kind in kinds and (broken := ~(excess <= tolerance)).any():  # A NaN fails too.
                where = (first + np.flatnonzero(broken)).tolist() if by_interval else ()
                yield Violation(owner, rule.name, rule.kind, float(np.max(excess)), frozenset(where))

    def verify(self, first: int = 0, excused: Collection[Kind] = ()) -> None:
        fail_on(
            found.describe()
            for found in self.violations({*Kind} - {*excused}, first)
            if found.owner not in self.strained_kw or found.kind not in (Kind.ENVELOPE, Kind.STATE_BOUND)
            if (found.owner, found.kind) not in self.eased
        )

    def terminal_notices(self) -> list[Notice]:
        devices = {unit.key: unit.device for unit in self.day.units}
        misses = (
            devices[v.owner]._describe_miss(v.owner, v.name, v.amount)
            for v in self.violations([Kind.TERMINAL])
        )
        return [
            Notice.of(Message("end_of_day_missed", "At the day's end, {miss}.", miss=miss)) for miss in misses
        ]

    def overrun_notices(self, first: int = 0) -> list[Notice]:
        devices, describe = {unit.key: unit.device for unit in self.day.units}, self.day.timeline.describe
        overruns = (
            devices[v.owner]._describe_overrun(v.owner, v.name, v.amount, describe(v.intervals))
            for v in self.violations([Kind.STATE_BOUND], first)
        )
        return [
            Notice.of(
                Message(
                    "state_out_of_limits", "The set-points cannot keep every limit: {overrun}.", overrun=each
                )
            )
            for each in overruns
        ]

    def _rules(self) -> Iterator[tuple[str, AuditRule]]:
        yield from ((key, rule) for key, account in self.accounts.items() for rule in account.rules)
        for site in self.day.sites:
            keys = _account_keys(site)
            for carrier in CARRIERS:
                flows = (self.accounts[key].flows_kw.get(carrier, 0) for key in keys)
                net = sum(flows, np.zeros(len(self.day.timeline)))
                yield site.name or "plant", AuditRule(balance_name(carrier), Kind.BALANCE, np.abs(net))


def _account_keys(site: SiteDay) -> list[str]:
    return [site.key("grid"), site.key("unserved"), *(unit.key for unit in site.units)]


def fail_on(findings: Iterable[Message]) -> None:
    if found := tuple(islice(findings, 5)):
        raise SolverError(
            Message("check_failed", "The solver's answer failed the independent check: {found}.", found=found)
        )


def audit_dispatch(model: Model, x: Floats, series: Series) -> DispatchAudit:
    """The model only says which column is which quantity."""
    day, quantities = model.day, quantities_at(model, x)
    accounts: dict[str, Account] = {}
    for site in day.sites:
        own = {u.key: u.device._account(quantities[u.key], u.conditions, series) for u in site.units}
        gas = np.zeros(len(day.timeline)) - sum(account.flows_kw.get("gas", 0) for account in own.values())
        accounts |= own | _site_accounts(day, site, quantities, gas)
    for account in accounts.values() if day.first else ():
        account.money = {line: amounts * day.terms.ahead for line, amounts in account.money.items()}
    strained: dict[str, float] = {}
    for unit in day.units:
        for name in model.variables_of(unit.key, "slack"):
            if (kw := float(x[model.columns((unit.key, name))].max())) > 0:
                strained[unit.key] = max(kw, strained.get(unit.key, 0))
    return DispatchAudit(day, quantities, accounts, strained, model.past.excused if model.past else ())


def _site_accounts(
    day: Day, site: SiteDay, quantities: PlantQuantities, gas_kw: Floats
) -> dict[str, Account]:
    hours, net = day.timeline.step_hours, quantities[site.key("grid")]["import_kw"]
    bill = np.where(net > 0, site.import_price, site.export_price) * net * hours
    grid = Account(
        {"electricity": net}, {"electricity": bill, "gas": site.gas_price_per_kwh * gas_kw * hours}
    )
    grid.within("connection_limit", Kind.LIMIT, net, -site.export_limit_kw, site.import_limit_kw)
    for (owner, name), charge, _ in priced_charges(site):
        grid.money["demand_charge"] = grid.money.get("demand_charge", 0) + charge.costs(net)
        grid.check(name, Kind.ENVELOPE, (net - quantities[owner][name]) * charge.counts)
    missing = quantities.get(site.key("unserved"), {})
    unserved = Account({c: missing[f"{c}_kw"] for c in CARRIERS if f"{c}_kw" in missing})
    unserved.money["unserved"] = day.unserved_price * hours * np.abs([net * 0, *missing.values()]).sum(axis=0)
    return {site.key("grid"): grid, site.key("unserved"): unserved}
