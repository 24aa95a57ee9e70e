"""The calls of a plant that is running: readings and outages in, set-points out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from peakbid._bodies import Document, as_frame, given
from peakbid._calls import AnyCalls, quoted_id
from peakbid._live_records import LatestReading, Outage, ReadingsReceipt
from peakbid._records import Plant
from peakbid._samples import Samples, as_readings
from peakbid._steering_records import Automatic, Prices, Setpoints, Step

if TYPE_CHECKING:
    import pandas as pd

_NOT_SETTINGS = {"plant_id", "enabled_at", "warnings"}


class LiveCalls(AnyCalls):
    # A gateway's key opens only the routes of the first two calls, so neither may make another request.

    def post_readings(
        self,
        plant: Plant | str,
        readings: Samples,
        *,
        time: datetime | str | None = None,
        read: Mapping[str, Any] | None = None,
    ) -> ReadingsReceipt:
        """Values by name, measured at `time` or else now; samples, each with its time; or a table.

        Faulty samples are in the receipt's `errors`, and the rest are stored. If none is left, it raises.
        """
        path, body = f"/v1/plants/{quoted_id(plant)}/readings", as_readings(readings, time, read)
        return ReadingsReceipt.model_validate(self._send("POST", path, None, needs_key=False, **body))

    def get_setpoints(self, plant: Plant | str) -> Setpoints:
        """What each device should do now and next. Its `at()` gives the one that holds, while any does."""
        return Setpoints.model_validate(self.request("GET", f"/v1/plants/{quoted_id(plant)}/setpoints"))

    def latest_readings(self, plant: Plant | str) -> dict[str, LatestReading]:
        """By every name that the plant takes, also those that were never sent."""
        found = self.request("GET", f"/v1/plants/{quoted_id(plant)}/readings")["readings"]
        return {each["name"]: LatestReading.model_validate(each) for each in found}

    def reading_means(
        self,
        plant: Plant | str,
        day: date | str,
        *,
        interval_minutes: int | None = None,
        names: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """A column for each of `names`, or else for each reading that has any mean. A gap is NaN."""
        query = given(day=day, interval_minutes=interval_minutes, name=names)
        found = self.request("GET", f"/v1/plants/{quoted_id(plant)}/readings/means", **query)
        means = found["means"]
        rows = [
            {**{name: values[t] for name, values in means.items()}, "start": start}
            for t, start in enumerate(found["starts"])
        ]
        return as_frame(rows, means, found["timezone"]).astype(float)

    def report_outage(
        self, plant: Plant | str, outage: Document, *, idempotency_key: str | None = None
    ) -> Outage:
        """Such as `{"device": "battery"}`, which is out from now until the outage is ended."""
        path = f"/v1/plants/{quoted_id(plant)}/outages"
        return Outage.model_validate(self.request("POST", path, outage, idempotency_key=idempotency_key))

    def get_outage(self, outage: Outage | str) -> Outage:
        return Outage.model_validate(self.request("GET", f"/v1/outages/{quoted_id(outage)}"))

    def list_outages(self, plant: Plant | str, *, ended: bool | None = None) -> Iterator[Outage]:
        return map(Outage.model_validate, self._all(f"/v1/plants/{quoted_id(plant)}/outages", ended=ended))

    def end_outage(self, outage: Outage | str) -> Outage:
        """Ends it now, or calls it off if it is still to come."""
        return Outage.model_validate(self.request("POST", f"/v1/outages/{quoted_id(outage)}/end"))

    def get_automatic(self, plant: Plant | str) -> Automatic:
        return Automatic.model_validate(self.request("GET", f"/v1/plants/{quoted_id(plant)}/automatic"))

    def set_automatic(self, plant: Plant | str, settings: Document) -> Automatic:
        """Replaces all the settings. To change one, give a copy of `get_automatic`'s record."""
        if isinstance(settings, Automatic):
            settings = {name: value for name, value in settings if name not in _NOT_SETTINGS}
        path = f"/v1/plants/{quoted_id(plant)}/automatic"
        return Automatic.model_validate(self.request("PUT", path, settings))

    def get_prices(self, plant: Plant | str, day: date | str | None = None) -> Prices:
        """An automatic plant's own for that day, or for today."""
        return Prices.model_validate(
            self.request("GET", f"/v1/plants/{quoted_id(plant)}/prices", **given(day=day))
        )

    def set_prices(self, plant: Plant | str, prices: Document) -> Prices:
        """Such as `{"day": day, "grid_price_per_kwh": hourly}`. A price that is left out keeps its last."""
        return Prices.model_validate(self.request("POST", f"/v1/plants/{quoted_id(plant)}/prices", prices))

    def list_steps(
        self,
        plant: Plant | str,
        *,
        kind: str | None = None,
        day: date | str | None = None,
        outcome: str | None = None,
    ) -> Iterator[Step]:
        """What an automatic plant did or could not do, newest first."""
        path = f"/v1/plants/{quoted_id(plant)}/steps"
        return map(Step.model_validate, self._all(path, kind=kind, day=day, outcome=outcome))
