"""The outages that `available` readings tell of. They follow from the samples, in any order."""

from collections.abc import Iterator, Mapping
from datetime import datetime

import numpy as np
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.db.tables.reading import OutageRow
from app.services.live.feeds import Feed, FeedChange, NamedSamples, StoredName, add_samples
from app.services.live.names import AVAILABLE
from app.services.live.samples import Samples, from_ms, to_ms

_SUFFIX = f".{AVAILABLE}"
_STANDING = select(OutageRow).where(
    OutageRow.plant_id.in_(bindparam("plants", expanding=True)),
    OutageRow.source == "readings",
    OutageRow.ends_at.is_(None) | (OutageRow.ends_at >= bindparam("since")),
)


def follow_available(session: Session, tenant_id: str, changes: Mapping[Feed, FeedChange]) -> None:
    """The caller holds the plants' locks."""
    told: dict[StoredName, tuple[datetime, Samples]] = {}
    for feed, change in changes.items():
        samples, names = change.now.samples, change.now.names
        for n in (n for n in set(change.new.names.tolist()) if names[n].endswith(_SUFFIX)):
            since_ms = int(change.new.times_ms[change.new.names == n].min())
            own = samples[(samples.names == n) & (samples.times_ms >= since_ms) & ~np.isnan(samples.values)]
            told[StoredName(feed.plant_id, names[n])] = from_ms(since_ms), own
    if not told:
        return
    chosen = {"plants": [*{name.plant_id for name in told}], "since": min(t for t, _ in told.values())}
    stored: dict[StoredName, list[OutageRow]] = {}
    for row in session.scalars(_STANDING, chosen):
        stored.setdefault(_name_of(row), []).append(row)
    for name, (since, samples) in told.items():
        rows = {row.starts_at: row for row in stored.get(name, []) if (row.ends_at or since) >= since}
        before = next((row for start, row in rows.items() if start < since), None)
        for start, end, share in _runs(before, samples):
            if start not in rows:
                site, device = _site_and_device(name)
                rows[start] = OutageRow(
                    tenant_id=tenant_id,
                    plant_id=name.plant_id,
                    site=site,
                    device=device,
                    starts_at=start,
                    source="readings",
                )
                session.add(rows[start])
            row = rows.pop(start)
            row.ends_at, row.share = end, share
        for row in rows.values():
            session.delete(row)


def end_as_reported(session: Session, row: OutageRow, now: datetime) -> None:
    """As if its gateway had said so. The next sample that says otherwise begins a new outage."""
    name, at = _name_of(row), max(to_ms(now), to_ms(row.starts_at) + 1)
    sent = NamedSamples([name.name], Samples(np.zeros(1, int), np.array([at]), np.ones(1)))
    follow_available(session, row.tenant_id, add_samples(session, {Feed.of(name): sent}))


def _runs(before: OutageRow | None, samples: Samples) -> Iterator[tuple[datetime, datetime | None, float]]:
    """Each time in which one share below 1 stood."""
    start, share = (before.starts_at, before.share or 0.0) if before else (None, 1.0)
    steps = samples[np.diff(samples.values, prepend=share) != 0]
    for ms, value in zip(steps.times_ms.tolist(), steps.values.tolist(), strict=True):
        if start and share < 1:
            yield start, from_ms(ms), share
        start, share = from_ms(ms), value
    if start and share < 1:
        yield start, None, share


def _name_of(row: OutageRow) -> StoredName:
    return StoredName(row.plant_id, f"{key_of(row.site, row.device)}{_SUFFIX}")


def key_of(site: str | None, device: str | None) -> str:
    return "/".join(filter(None, (site, device)))


def _site_and_device(name: StoredName) -> tuple[str | None, str]:
    site, slash, device = name.name.removesuffix(_SUFFIX).partition("/")
    return (site, device) if slash else (None, site)
