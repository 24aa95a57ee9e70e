"""Settlement rules: bands of the delivery ratio r, each paying price × bid × (slope × r + intercept)."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from solver.core.documents import Document, reject_any
from solver.core.errors import Fault
from solver.core.fields import Flag, Share
from solver.core.messages import Message

_Factor = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-100, le=100)]
_TOUCHING = 1e-9


class Band(Document):
    from_ratio: _Factor | None = Field(
        None,
        description="The ratio of delivery to bid at which the band begins, itself included; 0.8 is 80% "
        "delivered. Leave it out in the first band, and only there",
    )
    slope: _Factor = Field(
        0.0,
        description="The factor on the ratio r of delivery to bid. In this band an interval pays price × "
        "bid × hours × (slope × r + intercept)",
    )
    intercept: _Factor = Field(
        0.0,
        description="The fixed part of the band's pay, as a multiple of price × bid × hours. Pay below zero "
        "is a penalty",
    )

    def factor(self, ratio: float) -> float:
        return self.slope * ratio + self.intercept


class Rule(Document):
    """How delivery is paid. Bids are optimised at or above `threshold`, and settled by all bands."""

    bands: list[Band] = Field(
        min_length=1,
        max_length=12,
        description="The pay for each range of the ratio of delivery to bid, from the lowest range up",
    )
    threshold: Share = Field(
        description="The least share of the bid, from 0 to 1, that a bid is planned to deliver. It must not "
        "lie below the last jump in pay"
    )
    judged_by: Literal["interval", "hour", "event"] = Field(
        "interval",
        description="Over what delivery and bid are summed before their ratio is taken: each `interval`, "
        "each clock `hour`, or each `event`, which is a window",
    )
    tests_extreme_load: Flag = Field(
        False,
        description="Whether what is judged together counts as not delivered unless its highest import is "
        "below the baseline's highest, or in valley filling its lowest import above the baseline's lowest",
    )
    min_duration_minutes: int = Field(
        0,
        strict=True,
        ge=0,
        le=1500,
        description="The shortest unbroken run of intervals that may be bid, in minutes. The longer of this "
        "and the announcement's applies",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        reject_any(self._order_faults())
        reject_any(self._shape_faults())
        return self

    def _order_faults(self) -> Iterator[Fault]:
        if self.bands[0].from_ratio is not None:
            message = Message("first_band_has_edge", "leave it out: the first band has no lower edge")
            yield Fault(("bands", 0, "from_ratio"), message)
        for i, (below, band) in enumerate(pairwise(self.bands), start=1):
            if band.from_ratio is None:
                message = Message("band_edge_required", "is required in every band but the first")
                yield Fault(("bands", i, "from_ratio"), message)
            elif below.from_ratio is not None and band.from_ratio <= below.from_ratio:
                message = Message("band_edges_out_of_order", "must be above the edge of the band before")
                yield Fault(("bands", i, "from_ratio"), message)

    def _shape_faults(self) -> Iterator[Fault]:
        for i, band in enumerate(self.bands):
            if band.slope < 0:
                message = Message("negative_slope", "must not be negative: more delivery cannot pay less")
                yield Fault(("bands", i, "slope"), message)
        for i, (below, band) in enumerate(pairwise(self.bands), start=1):
            edge = band.from_ratio or 0.0
            jump = band.factor(edge) - below.factor(edge)
            if jump < -_TOUCHING:
                message = Message(
                    "pay_falls", "pay falls at r = {ratio:g}; more delivery cannot pay less", ratio=edge
                )
                yield Fault(("bands", i), message)
            elif edge > self.threshold and (jump > _TOUCHING or band.slope > below.slope):
                message = Message(
                    "threshold_below_jump",
                    "pay jumps or steepens at r = {ratio:g}; put the threshold at or above it",
                    ratio=edge,
                )
                yield Fault(("threshold",), message)

    def band_at(self, ratio: float | Decimal) -> Band:
        exact = Decimal(str(ratio))
        reached = (b for b in reversed(self.bands[1:]) if exact >= Decimal(str(b.from_ratio)))
        return next(reached, self.bands[0])

    def factor(self, ratio: float) -> float:
        """The share of price × bid that a ratio earns; negative for a penalty."""
        return self.band_at(ratio).factor(ratio)

    @property
    def paying_bands(self) -> list[Band]:
        """The bands from the threshold up. Pay there is concave: the least of their lines."""
        return self.bands[self.bands.index(self.band_at(self.threshold)) :]


def _rule(threshold: float, *bands: tuple[float | None, float, float], **more: object) -> Rule:
    rows = [{"from_ratio": edge, "slope": slope, "intercept": intercept} for edge, slope, intercept in bands]
    return Rule.model_validate({"threshold": threshold, "bands": rows, **more})


Preset = Literal["paper", "pge_cbp_2020", "sichuan", "threshold_no_penalty"]

# Examples to copy and edit. None was checked against its legal text.
PRESETS: dict[Preset, Rule] = {
    "paper": _rule(0.8, (None, 0, -2), (0, 2, -2), (0.8, 1, 0), (1, 0, 1)),
    "pge_cbp_2020": _rule(
        0.75, (None, 0, -0.6), (0, 1, -0.6), (0.6, 0, 0.5), (0.75, 1, 0), (1.05, 0, 1.05), judged_by="hour"
    ),
    "sichuan": _rule(0.9, (None, 0, -0.99), (0, 2.1, -0.99), (0.9, 1, 0), (1.1, 0.5, 0.55), judged_by="hour"),
    "threshold_no_penalty": _rule(
        0.8,
        (None, 0, 0),
        (0.8, 1, 0),
        (1.2, 0, 1.2),
        judged_by="event",
        tests_extreme_load=True,
        min_duration_minutes=60,
    ),
}

PRESET_EDITION = 2
"""Raise it when a preset changes, and keep what it was in `EARLIER_PRESETS`."""
EARLIER_PRESETS: dict[tuple[int, Preset], Rule] = {
    (1, "pge_cbp_2020"): PRESETS["pge_cbp_2020"].model_copy(update={"judged_by": "interval"}),
    (1, "sichuan"): PRESETS["sichuan"].model_copy(update={"judged_by": "interval"}),
    (1, "threshold_no_penalty"): PRESETS["threshold_no_penalty"].model_copy(
        update={"tests_extreme_load": False}
    ),
}
"""By edition and name, where it differs from today's."""
