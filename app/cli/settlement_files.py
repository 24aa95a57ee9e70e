"""What `peakbid settle` saves of a settlement: its intervals, sites or owners, or one owner's statement."""

from app.files import Format, write_table
from app.services.owner_documents import (
    OwnerStatement,
    OwnerTotals,
    owner_lines,
    owner_statement,
    owners_table,
)
from solver.core import InputError, Message, suggestion
from solver.schemas import Case, Payout, Plant, SettledInterval, Settlement


def check_owner(plant: Plant, owner: str) -> None:
    if owner not in (known := {site.owner or site.name for site in plant.sites}):
        message = Message("unknown_owner", "has no site in the plant; {hint}", hint=suggestion(owner, known))
        raise InputError.at(("--owner",), message)


def check_shared(settlement: Settlement, flag: str) -> None:
    if settlement.aggregator is None:
        why = next((each.message for each in settlement.warnings if each.code == "not_shared"), None)
        raise InputError.at((flag,), why or Message("not_shared", "there is no money to share among sites"))


def statement_of(case: Case, settlement: Settlement, owner: str) -> OwnerStatement:
    if settlement.source != "meter":
        message = Message("owner_needs_meters", "a statement needs the sites' meters; this day is simulated")
        raise InputError.at(("--owner",), message)
    day = case.announcement.day
    lines = list(owner_lines(day, settlement.status, settlement.sites, owner))
    return owner_statement(
        owner, lines, plant_name=case.plant.name, currency=settlement.currency, first_day=day, last_day=day
    )


def table_of(case: Case, settlement: Settlement, rows: str, format: Format) -> bytes:
    labels = {"currency": settlement.currency, "plant": case.plant.name}
    if rows == "sites":
        columns = [
            "site",
            "owner",
            "status",
            *Payout.model_fields,
            "market_income",
            "market_penalty",
            *labels,
        ]
        lines = (
            {**dict(site), **labels, "site": name, "status": settlement.status}
            for name, site in settlement.sites.items()
        )
        return write_table(lines, format, columns=columns, sheet="Sites")
    if rows == "owners" and settlement.aggregator:
        owners = [
            OwnerTotals(**dict(own), owner=owner, status=settlement.status)
            for owner, own in settlement.owners.items()
        ]
        total = settlement.model_dump(include={"status", "income", "penalty", "net"})
        return owners_table(owners, settlement.aggregator, {"total": total}, labels, format)
    return write_table(map(dict, settlement.intervals), format, columns=list(SettledInterval.model_fields))
