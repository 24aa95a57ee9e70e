"""Plants of sites that each draw 1,000 kW, with bids written by hand."""

import numpy as np

from solver.core.documents import parse
from solver.day import lay_out_day
from solver.schemas import Case, Measurements, SiteCurves
from solver.workflows.settling import settle
from tests.market.made import LOAD, case_document, hand_bid

DRAW_KW = 1000.0


def sites_document(sites, *windows, **more):
    """`sites` gives each name its `owner` and `contract`, if any."""
    document = case_document(*windows, **more)
    plant = document["plant"]
    grid = plant.pop("grid")
    del plant["devices"]
    plant["sites"] = [{"name": name, "grid": grid, "devices": [LOAD], **own} for name, own in sites.items()]
    return document


def sites_case(sites, *windows, **more):
    sites = sites if isinstance(sites, dict) else {name: {} for name in sites}
    return parse(Case, sites_document(sites, *windows, **more))


def curves(case, parts_kw, planned_kw=None):
    sign = lay_out_day(case).terms.sign
    return {
        name: SiteCurves(
            baseline_kw=[DRAW_KW] * len(sign),
            bid_kw=(np.abs(sign) * kw).tolist(),
            grid_kw=(DRAW_KW - sign * (planned_kw or parts_kw)[name]).tolist(),
        )
        for name, kw in parts_kw.items()
    }


def sites_bid(case, parts_kw, planned_kw=None, costs=None):
    result = hand_bid(case, sum(parts_kw.values()), DRAW_KW * len(parts_kw))
    return result.model_copy(update={"sites": curves(case, parts_kw, planned_kw), "site_costs": costs or {}})


def meters(case, delivered_kw):
    """By site, what it delivers in each interval of the windows: one number, or a list. None is a gap."""
    sign, found = lay_out_day(case).terms.sign, {}
    inside = np.flatnonzero(sign).tolist()
    for name, kw in delivered_kw.items():
        grid_kw = [DRAW_KW] * len(sign)
        for t, each in zip(inside, kw if isinstance(kw, list) else [kw] * len(inside), strict=True):
            grid_kw[t] = None if each is None else round(DRAW_KW - float(sign[t]) * each, 3)
        found[name] = {"grid_kw": grid_kw}
    return found


def measured(case, sites, **more):
    return parse(Measurements, {"interval_minutes": case.forecast.interval_minutes, "sites": sites, **more})


def shared(case, parts_kw, delivered_kw, **more):
    return settle(case, sites_bid(case, parts_kw), measured(case, meters(case, delivered_kw), **more))


def column(lines, field):
    return {name: str(getattr(line, field)) for name, line in lines.items()}
