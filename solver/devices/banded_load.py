"""What the heat and cooling loads share: a band around a base demand."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from solver.core.arrays import Floats
from solver.core.errors import Fault
from solver.core.fields import NonNegativeProfile
from solver.core.messages import FieldName, Message
from solver.devices.protocol import Account, Conditions, DeviceBuilder, Kind, Quantities, SeriesDevice


class BandedLoad(SeriesDevice):
    """least ≤ served ≤ most, with sales on the lesser of served and base."""

    sale_price_per_kwh: NonNegativeProfile = Field(
        0.0, description="What its users pay the plant, in the plant's currency a kWh, up to the base demand"
    )

    @abstractmethod
    def _lines_kw(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The least, base and most power, for values of the series."""

    def _inputs(self, values: Floats, conditions: Conditions) -> dict[str, Floats]:
        least, base, most = self._lines_kw(values)
        share = conditions.available
        return {"base": base, "room_below": (base - least) * share, "room_above": (most - base) * share}

    def _build(self, model: DeviceBuilder) -> None:
        base, less, more = model.input("base"), model.variable("less", "flex"), model.variable("more", "flex")
        model.limit("comfort_band", less <= model.input("room_below"), more <= model.input("room_above"))
        model.give(self._acts_on()[0], less - more - base)
        model.earn(model.price(self.sale_price_per_kwh), base - less)

    def _dispatch(self, solved: Quantities, conditions: Conditions) -> dict[str, Floats]:
        base = solved["base"]
        return {
            "served_kw": base - solved["less"] + solved["more"],
            "base_kw": base,
            "min_kw": base - solved["room_below"],
            "max_kw": base + solved["room_above"],
        }

    def _variables(self, dispatch: Quantities) -> dict[str, Floats]:
        more = dispatch["served_kw"] - dispatch["base_kw"]
        return {**dispatch, "more": np.maximum(more, 0), "less": np.maximum(-more, 0)}

    def _account(self, dispatch: Quantities, conditions: Conditions, series: Quantities) -> Account:
        timeline, served, share = conditions.timeline, dispatch["served_kw"], conditions.available
        least, base, most = self._lines_kw(series[self.series])
        sales = timeline.profile(self.sale_price_per_kwh) * np.minimum(served, base) * timeline.step_hours
        account = Account(flows_kw={self._acts_on()[0]: -served}, money={"sales": sales})
        account.within(
            "comfort_band", Kind.LIMIT, served, base + (least - base) * share, base + (most - base) * share
        )
        return account


def comfort_faults(min_c: float, base_c: float, max_c: float) -> Iterator[Fault]:
    if not min_c <= base_c <= max_c:
        message = Message(
            "outside_fields",
            "must lie between {low_field} and {high_field}, {low:g} and {high:g}",
            low_field=FieldName("min_c"),
            high_field=FieldName("max_c"),
            low=min_c,
            high=max_c,
        )
        yield Fault(("base_c",), message)
