"""What entries would make of a portfolio's members, and why they may not."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import accumulate
from typing import Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import Json
from app.db.tables.bid import BidRow
from app.db.tables.owned import ordered_id
from app.db.tables.plant import PlantRow
from app.db.tables.portfolio import MemberRow
from app.services.member_documents import MemberEntry
from app.services.member_entries import PostedEntry
from app.services.member_plants import KnownPlants
from app.services.member_runs import Run, terms_on, with_entry
from app.services.plants import document_of, latest_document, lock_plants, today_in
from app.services.portfolio_documents import misfits
from app.services.scope import Scope
from solver.core import Fault, InputError, Message, raise_faults
from solver.schemas import MAX_SITES, Plant


@dataclass
class ChangedSite:
    name: str
    plant: PlantRow
    """Not yet stored if it is to be created."""
    document: Json
    plant_change: Literal["created", "revised"] | None
    runs_before: list[Run]
    runs: list[Run]
    took_usual_first: bool = False
    joined_earlier: bool = False


def days_of_record(session: Session, portfolio: PlantRow) -> dict[date, str]:
    """The days whose members are fixed, oldest first, each with a bid of record's id."""
    own = BidRow.tenant_id == portfolio.tenant_id, BidRow.plant_id == portfolio.id
    query = select(BidRow.day, BidRow.id).where(*own, BidRow.submitted_at.is_not(None)).order_by(BidRow.day)
    return dict(session.execute(query).all())


def fixed_day(before: Sequence[Run], after: Sequence[Run], of_record: dict[date, str]) -> Message | None:
    """Why a site's days cannot change so."""
    if before == after:
        return None
    day = next((day for day in reversed(of_record) if terms_on(before, day) != terms_on(after, day)), None)
    if day is None:
        return None
    return Message(
        "day_has_bid",
        "would change the members or terms of {day}, for which bid {id} is submitted; make the change from "
        "a later day, or first withdraw that bid",
        day=str(day),
        id=of_record[day],
    )


class MemberChecks:
    """It locks the plants that are named. The caller holds the portfolio's lock."""

    def __init__(
        self, scope: Scope, session: Session, portfolio: PlantRow, entries: Sequence[PostedEntry]
    ) -> None:
        self.faults: list[tuple[int, Fault]] = []
        self._portfolio, self._own = portfolio, latest_document(session, portfolio)
        self._of_record = days_of_record(session, portfolio)
        after = (day + timedelta(days=1) for day in self._of_record)
        self.usual_first = max([today_in(self._own["timezone"]), *after])
        self._entries = defaultdict[str, list[PostedEntry]](list)
        for posted in entries:
            self._entries[posted.entry.site].append(posted)
        self._runs, self._plant_ids = defaultdict[str, list[Run]](list), dict[str, str]()
        members = (
            select(MemberRow).where(MemberRow.portfolio_id == portfolio.id).order_by(MemberRow.first_day)
        )
        for row in session.scalars(members):
            self._runs[row.site].append(Run.of(row))
            self._plant_ids[row.site] = row.plant_id
        self._site_of = {plant_id: site for site, plant_id in self._plant_ids.items()}
        keys = {key for posted in entries for key in self._keys(posted.entry)}
        found = KnownPlants(scope, session, keys).rows
        lock_plants(session, plant_ids := [row.id for row in found.values() if not row.is_portfolio])
        # Read again, as they stand under their locks.
        self._known = KnownPlants(scope, session, found)
        self._elsewhere = defaultdict[str, list[tuple[MemberRow, str]]](list)
        others = select(MemberRow, PlantRow.name).join(PlantRow, PlantRow.id == MemberRow.portfolio_id)
        for row, name in session.execute(
            others.where(MemberRow.plant_id.in_(plant_ids), PlantRow.id != portfolio.id)
        ):
            self._elsewhere[row.plant_id].append((row, name))

    def sites(self) -> list[ChangedSite]:
        """Those that were named and have no fault. The others' are then in `faults`."""
        sites = [site for name, entries in self._entries.items() if (site := self._site(name, entries))]
        runs = self._runs | {site.name: site.runs for site in sites}
        if (most := _most_at_once(run for each in runs.values() for run in each)) > MAX_SITES:
            message = Message(
                "too_many_members",
                "would give the portfolio {count:,} members on one day; the limit is {limit:,}",
                count=most,
                limit=MAX_SITES,
            )
            self.faults.append((-1, Fault(("members",), message)))
        return sites

    def _keys(self, entry: MemberEntry) -> set[str]:
        named = entry.plant_id or (entry.plant.name if entry.plant else entry.site)
        return {named, self._plant_ids.get(entry.site, named)}

    def _site(self, name: str, entries: list[PostedEntry]) -> ChangedSite | None:
        entries = sorted(entries, key=lambda posted: posted.entry.first_day or self.usual_first)
        site, firsts, posted = None, set[date](), entries[0]
        try:
            for posted in entries:
                if (first := posted.entry.first_day or self.usual_first) in firsts:
                    message = Message(
                        "site_twice",
                        "is given twice from {day}; give it once for each first day",
                        day=str(first),
                    )
                    raise InputError.at(("site",), message)
                firsts.add(first)
                site = self._with_plant(site, posted.entry)
                contract = next((run.contract for run in reversed(site.runs) if run.first <= first), None)
                runs, site.runs = site.runs, with_entry(site.runs, posted.over(contract), self.usual_first)
                is_new = terms_on(site.runs, first) not in (None, terms_on(runs, first))
                site.took_usual_first |= is_new and not posted.entry.first_day
            assert site is not None
            earliest = entries[0].entry.first_day
            site.joined_earlier = any(run.first < earliest <= run.last for run in site.runs[:1] if earliest)
            self._check_days(site, posted.entry)
        except InputError as error:
            self.faults += [(posted.number, posted.located(fault)) for fault in error.faults]
            return None
        return site

    def _with_plant(self, site: ChangedSite | None, entry: MemberEntry) -> ChangedSite:
        field = "plant" if entry.plant else "plant_id" if entry.plant_id else "site"
        row = site.plant if site else self._known.rows.get(self._plant_ids.get(entry.site, ""))
        named = self._known.find(entry.plant_id, field) if entry.plant_id else None
        if row and named and named is not row:
            message = Message(
                "site_is_other_plant",
                "the site is the plant '{name}', {id}, and stays so; give another plant another site's name",
                name=row.name,
                id=row.id,
            )
            raise InputError.at((field,), message)
        row, runs = row or named or self._plant_for(entry), self._runs.get(entry.site, [])
        site = site or ChangedSite(entry.site, row, self._known.documents.get(row.id, {}), None, runs, runs)
        if entry.plant and not _is_same(site.document, document := document_of(entry.plant)):
            site.document, site.plant_change = document, "revised" if row.revision else "created"
        raise_faults(Fault((field,), why) for why in misfits(site.document, site.name, self._own))
        if (other := self._site_of.setdefault(row.id, site.name)) != site.name:
            message = Message(
                "plant_is_other_site",
                "the plant '{name}' is already the site '{site}'",
                name=row.name,
                site=other,
            )
            raise InputError.at((field,), message)
        return site

    def _plant_for(self, entry: MemberEntry) -> PlantRow:
        """For a new site that names none by its id."""
        if entry.plant is None:
            try:
                return self._known.find(entry.site, "site")
            except InputError as error:
                if self._known.in_use(entry.site):
                    raise
                message = Message(
                    "no_plant_for_site",
                    "'{site}' is no member and no plant's name; name a stored plant for it, or describe one",
                    site=entry.site,
                )
                raise InputError.at(("site",), message) from error
        if not (namesakes := self._known.in_use(entry.plant.name)):
            return PlantRow(
                id=ordered_id(), tenant_id=self._portfolio.tenant_id, name=entry.plant.name, revision=0
            )
        if namesakes[1:] or not _is_same(self._known.documents[namesakes[0].id], document_of(entry.plant)):
            message = Message(
                "plant_name_taken",
                "another plant has the name '{name}'; to add that one, name it and describe none",
                name=entry.plant.name,
            )
            raise InputError.at(("plant", "name"), message)
        return namesakes[0]

    def _check_days(self, site: ChangedSite, entry: MemberEntry) -> None:
        leaves = bool(site.runs_before) and site.runs[-1].last != site.runs_before[-1].last
        if message := fixed_day(site.runs_before, site.runs, self._of_record):
            raise InputError.at(("last_day" if leaves and entry.last_day else "first_day",), message)
        stays_longer = not site.runs_before or site.runs[-1].last > site.runs_before[-1].last
        if site.plant.archived_at and (site.plant_change or stays_longer):
            message = Message(
                "member_archived", "the plant '{name}' is archived; restore it first", name=site.plant.name
            )
            raise InputError.at(("site",), message)
        for row, portfolio in self._elsewhere[site.plant.id]:
            for run in site.runs:
                if (first := max(run.first, row.first_day)) <= min(run.last, row.last_day or date.max):
                    message = Message(
                        "member_elsewhere",
                        "the plant '{name}' is a member of '{portfolio}' on {day}, and can be in one "
                        "portfolio at a time; first give it a last day there",
                        name=site.plant.name,
                        portfolio=portfolio,
                        day=str(first),
                    )
                    raise InputError.at(("first_day",), message)


def _is_same(stored: Json, document: Json) -> bool:
    """One that an earlier release stored lacks the newer fields."""
    return stored == document or (
        bool(stored.get("devices")) and document_of(Plant.model_validate(stored)) == document
    )


def _most_at_once(runs: Iterable[Run]) -> int:
    steps = sorted(
        step for run in runs for step in ((run.first.toordinal(), 1), (run.last.toordinal() + 1, -1))
    )
    return max(accumulate(step for _, step in steps), default=0)
