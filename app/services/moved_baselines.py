"""Settlements whose baseline the meter's history would now give otherwise."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from hashlib import sha256

from app.db.tables.announcement import AnnouncementRow
from app.db.tables.bid import BidRow
from app.db.tables.operation import AwardRow, SettlementRow
from app.services.awards import outcome_of
from app.services.bids import award_in_force, get_solved
from app.services.history_reading import baseline_dates, meters_on
from app.services.revisions import latest
from app.services.rosters import stored_roster
from app.services.scope import Scope
from solver.core import InputError, Message, Notice
from solver.schemas import Announcement, Award, HistoryDay, Measurements
from solver.workflows import settle

METERS_DIGEST = "meters_digest"
"""In a stored settlement: of the meters that it read. While that holds, it need not be worked out again."""
_MOST_SETTLED_AGAIN = 31


def digest_of(history: Iterable[HistoryDay]) -> str:
    return _joined(map(_day_digest, history))


def _day_digest(entry: HistoryDay) -> bytes:
    """Without sites, it is the digest that earlier releases stored."""
    text = entry.model_dump_json(exclude=None if entry.sites else {"sites"})
    return sha256(text.encode()).digest() if entry.grid_kw or entry.sites else b""


def _joined(digests: Iterable[bytes]) -> str:
    return sha256(b"".join(digests)).hexdigest()


class BaselineWatch:
    """For the settlements of one plant. It reads each day of the meter once, while its members stay."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._meters: dict[date, HistoryDay] = {}
        self._digests: dict[date, bytes] = {}
        self._roster_id: str | None = None

    def may_have_moved(self, row: SettlementRow) -> bool:
        if row.source != "meter" or row.settlement["baseline_source"] not in ("history", "bid"):
            return False
        with self._scope.read() as session:
            bid = session.get_one(BidRow, row.bid_id)
            announcement = session.get_one(AnnouncementRow, bid.announcement_id).announcement
        if not announcement.get("baseline_rule"):
            return False
        dates = baseline_dates(Announcement.model_validate(announcement))
        if bid.roster_id != self._roster_id:
            self._roster_id, self._meters, self._digests = bid.roster_id, {}, {}
        if unread := [day for day in dates if day not in self._digests]:
            with self._scope.read() as session:
                found = {
                    entry.day: entry for entry in meters_on(session, stored_roster(session, bid), unread)
                }
            self._meters |= found
            self._digests |= {day: _day_digest(found[day]) if day in found else b"" for day in unread}
        return _joined(self._digests[day] for day in dates) != row.settlement.get(METERS_DIGEST)

    def warnings(self, row: SettlementRow) -> list[Notice]:
        """One for as long as its baseline would differ, with what the award in force would then give."""
        if not self.may_have_moved(row):
            return []
        solved = get_solved(self._scope, bid_id=row.bid_id)
        with self._scope.read() as session:
            measurements = Measurements.model_validate(session.get_one(SettlementRow, row.id).measurements)
            then = latest(session, AwardRow, solved.row, AwardRow.revision == (row.award_revision or 0))
            award, award_revision = award_in_force(session, solved.row)
            parts_then, parts = (
                outcome_of(session, solved.row, n) for n in (row.award_revision, award_revision)
            )
        history = [
            self._meters[day] for day in baseline_dates(solved.case.announcement) if day in self._meters
        ]
        # Under its own award, any difference is the history's doing.
        own = None if then is None else Award.model_validate(then.award)
        again = settle(
            solved.case, solved.result, measurements, award=own, history=history, outcome=parts_then
        )
        if [line.baseline_kw for line in again.intervals] == [
            line["baseline_kw"] for line in row.settlement["intervals"]
        ]:
            return []
        try:
            if award_revision != row.award_revision:
                again = settle(
                    solved.case, solved.result, measurements, award=award, history=history, outcome=parts
                )
        except InputError:  # The award now owes an interval that was not measured.
            return [Notice.of(_moved([solved.row.day]))]
        message = Message(
            "baseline_moved_since",
            "The history has changed since this was settled, and now gives another baseline. Posting the "
            "measurements again would settle the bid at {net} {currency}.",
            net=f"{again.net:,f}",
            currency=again.currency,
        )
        return [Notice.of(message)]

    def summary(self, suspects: Sequence[tuple[date, SettlementRow]]) -> Iterator[Notice]:
        """Of those that `may_have_moved`, oldest first. Only the latest are settled again, which is slow."""
        if moved := [day for day, row in suspects[-_MOST_SETTLED_AGAIN:] if self.warnings(row)]:
            yield Notice.of(_moved(moved))
        if unchecked := suspects[:-_MOST_SETTLED_AGAIN]:
            message = Message(
                "baseline_may_have_moved",
                "The meter's history has also changed under {count} settlements from {first} to {last}. A "
                "statement of a month says whose baseline would now differ.",
                count=len(unchecked),
                first=str(unchecked[0][0]),
                last=str(unchecked[-1][0]),
            )
            yield Notice.of(message)


def _moved(days: Iterable[date]) -> Message:
    return Message(
        "baseline_moved_since",
        "The history now gives another baseline than the one that was settled against: {days}. Settle "
        "again to bring the money up to date.",
        days=", ".join(map(str, days)),
    )
