"""Members as they were posted, in JSON or in a table, each with a way to say where a fault of it lies."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from app.db.base import Json
from app.files import read_members
from app.files.member_columns import CONTRACT, PLANT_COLUMNS
from app.files.members import MemberLine, MemberTable
from app.services.member_documents import MAX_ENTRIES, MemberEntries, MemberEntry
from app.services.member_plants import KnownPlants, described_plant
from app.services.scope import Scope
from app.services.uploads import Upload
from solver.core import Fault, InputError, Location, Message, parse, raise_faults
from solver.schemas import Contract


@dataclass(frozen=True)
class PostedEntry:
    entry: MemberEntry
    number: int
    """Its index in JSON, or its line in a table."""
    located: Callable[[Fault], Fault]
    kept_terms: Collection[str] = ()
    """The contract's fields for which its table has no column."""

    def over(self, contract: Contract | None) -> MemberEntry:
        """The entry for a site that has this contract so far."""
        if not (contract and self.kept_terms and "contract" in self.entry.model_fields_set):
            return self.entry
        given = (self.entry.contract or Contract()).model_dump()
        try:
            whole = parse(Contract, given | contract.model_dump(include=set(self.kept_terms)))
        except InputError as error:
            raise error.under("contract") from None
        return self.entry.model_copy(update={"contract": whole})


@dataclass
class PostedEntries:
    entries: list[PostedEntry] = field(default_factory=list)
    faults: list[tuple[int, Fault]] = field(default_factory=list)
    """Of those that could not be read, each with its entry's number."""
    notes: list[str] = field(default_factory=list)


def posted_entries(scope: Scope, members: MemberEntries | Upload | Any, portfolio: Json) -> PostedEntries:
    if isinstance(members, Upload):
        reading = members.read(read_members, most_rows=MAX_ENTRIES)
        return _of_table(scope, reading.value, portfolio, PostedEntries(notes=reading.notes))
    posted = PostedEntries()
    for n, data in enumerate(parse(MemberEntries, members).members):
        try:
            posted.entries.append(PostedEntry(parse(MemberEntry, data), n, partial(_in_json, n)))
        except InputError as error:
            posted.faults += [(n, _in_json(n, fault)) for fault in error.faults]
    return posted


def _in_json(index: int, fault: Fault) -> Fault:
    return Fault(("members", index, *fault.location), fault.message)


def _of_table(scope: Scope, table: MemberTable, portfolio: Json, posted: PostedEntries) -> PostedEntries:
    keys = {key for line in table.lines for name in ("plant", "template") if (key := line.values.get(name))}
    with scope.read() as session:
        known = KnownPlants(scope, session, keys)
    for line in table.lines:
        columns: dict[Location, str] = {("contract", name): name for name in CONTRACT}
        columns["plant_id",] = "plant"
        located = partial(_in_table, table, line.number, columns)
        faults = list(line.faults)
        try:
            entry = parse(MemberEntry, _entry(line, known, portfolio, columns))
        except InputError as error:
            # A cell that could not be read is not missing as well.
            unread = {fault.location[0] for fault in line.faults}
            faults += [f for f in error.faults if columns.get(f.location, [*f.location, ""][0]) not in unread]
        if faults:
            posted.faults += [(line.number, located(fault)) for fault in faults]
        else:
            posted.entries.append(
                PostedEntry(entry, line.number, located, set(CONTRACT) - set(table.columns))
            )
    return posted


def _entry(line: MemberLine, known: KnownPlants, portfolio: Json, columns: dict[Location, str]) -> Json:
    """A blank cell stands for none, and a column that is not there for no change."""
    values = line.values
    entry: Json = {
        name: values[name] for name in ("site", "owner", "first_day", "last_day") if name in values
    }
    if entry.get("site") is None:
        raise InputError.at(("site",), Message("missing", "is required"))
    if values.keys() & CONTRACT:
        entry["contract"] = {name: values[name] for name in CONTRACT if values.get(name) is not None} or None
    describing = [name for name in ("template", *PLANT_COLUMNS) if values.get(name) is not None]
    if values.get("plant"):
        entry["plant_id"] = known.find(values["plant"], "plant").id
        raise_faults(_beside_stored(describing))
    elif describing:
        template = (
            known.documents[known.find(key, "template").id] if (key := values.get("template")) else None
        )
        if template and not template["devices"]:
            message = Message("template_has_sites", "must be a plant with one grid connection")
            raise InputError.at(("template",), message)
        entry["plant"], places = described_plant(values, entry["site"], portfolio, template)
        columns |= {("plant", *place): name for place, name in places.items()}
        columns["plant",], columns["plant", "name"] = describing[0], "site"
    return entry


def _beside_stored(names: list[str]) -> Iterator[Fault]:
    message = Message(
        "plant_and_id", "describes a new plant, but a stored one is named too; give one of the two"
    )
    return (Fault((name,), message) for name in names[:1])


def _in_table(table: MemberTable, line: int, columns: dict[Location, str], fault: Fault) -> Fault:
    place = fault.location
    known = (columns[place[:n]] for n in range(len(place), 0, -1) if place[:n] in columns)
    return table.fault(line, next(known, str(place[0]) if place else "site"), fault.message)
