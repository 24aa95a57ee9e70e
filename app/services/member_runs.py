"""A site's days in a portfolio, as runs on the same terms, and what an entry makes of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from app.db.tables.portfolio import MemberRow
from app.services.member_documents import MemberEntry, before_first_day
from solver.core import InputError, Message
from solver.schemas import Contract

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Run:
    first: date
    last: date
    """`date.max` for no end."""
    owner: str | None = None
    contract: Contract | None = None

    @classmethod
    def of(cls, row: MemberRow) -> "Run":
        contract = None if row.contract is None else Contract.model_validate(row.contract)
        return cls(row.first_day, row.last_day or date.max, row.owner, contract)

    @property
    def last_day(self) -> date | None:
        return None if self.last == date.max else self.last

    @property
    def terms(self) -> tuple[str | None, Contract | None]:
        return self.owner, self.contract


def terms_on(runs: Iterable[Run], day: date) -> tuple[str | None, Contract | None] | None:
    """None if it is no member then."""
    return next((run.terms for run in runs if run.first <= day <= run.last), None)


def with_entry(runs: Sequence[Run], entry: MemberEntry, usual_first: date) -> list[Run]:
    """Both oldest first. Days before the entry's first stay as they are, unless they lie past its last."""
    given = entry.model_fields_set
    terms: dict[str, Any] = {name: getattr(entry, name) for name in ("owner", "contract") if name in given}
    first, last = entry.first_day or usual_first, entry.last_day or date.max
    if not runs:
        if first > last:
            raise InputError.at(("last_day",), before_first_day(first))
        return [Run(first, last, **terms)]
    has_left = runs[-1].last < first
    if "last_day" not in given and not (has_left and entry.first_day):
        last = runs[-1].last
    if last < runs[0].first and not entry.first_day:
        raise InputError.at(("last_day",), before_first_day(runs[0].first))
    if has_left and last >= first:
        # The days between are past, and stay without it.
        return _joined([*runs, replace(runs[-1], first=first, last=last, **terms)])
    runs = _between([*runs[:-1], replace(runs[-1], last=max(last, runs[-1].last))], date.min, last) or [
        replace(runs[0], first=first, last=last)
    ]
    if first > last and replace(runs[-1], **terms) != runs[-1]:
        message = Message(
            "terms_after_leaving",
            "is required to change the terms of a site whose last day is {day}",
            day=str(last),
        )
        raise InputError.at(("first_day",), message)
    earlier, later = _between(runs, date.min, first - _DAY), _between(runs, first, last)
    if entry.first_day:  # It is a member from that day, and with a last day on every day up to that.
        later = later or [replace(earlier[-1], first=first, last=last)]
        later[0] = replace(later[0], first=first)
        if "last_day" in given:
            ends = [*(run.first - _DAY for run in later[1:]), last]
            later = [replace(run, last=end) for run, end in zip(later, ends, strict=True)]
    return _joined([*earlier, *(replace(run, **terms) for run in later)])


def _between(runs: Iterable[Run], first: date, last: date) -> list[Run]:
    clipped = (replace(run, first=max(run.first, first), last=min(run.last, last)) for run in runs)
    return [run for run in clipped if run.first <= run.last]


def _joined(runs: Iterable[Run]) -> list[Run]:
    joined: list[Run] = []
    for run in runs:
        if joined and joined[-1].last == run.first - _DAY and joined[-1].terms == run.terms:
            joined[-1] = replace(joined[-1], last=run.last)
        else:
            joined.append(run)
    return joined
