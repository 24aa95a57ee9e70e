"""The study's figures know the loads that are stopped or put off."""

import pytest

from app.reports.study_plots import figures, unmoved_kw
from solver import bid
from solver.schemas import Case
from solver.workflows.study import Studied, Study
from tests.web.test_devices import works


def test_each_load_is_drawn_against_what_it_would_have_taken():
    dispatch = bid(Case.model_validate(works())).dispatch
    assert dispatch["line"]["served_kw"][18:20] == [0, 0]
    assert unmoved_kw(dispatch["line"]).tolist() == [200] * 24
    assert unmoved_kw(dispatch["bus"]).tolist() == [0] * 18 + [100, 100] + [0] * 4
    assert unmoved_kw(dispatch["hall"]).tolist() == [100] * 24
    assert unmoved_kw({"served_kw": [0, 250], "stopped_kw": [200, 0], "made_up_kw": [0, 50]}).tolist() == [
        200,
        200,
    ]


@pytest.mark.slow
def test_a_fleet_gets_a_panel_among_the_loads():
    def height_of_loads(document):
        case = Case.model_validate(document)
        result = bid(case).model_copy(update={"strategy": "robust"})
        study = Study.model_construct(bids={"deterministic": result, "robust": result}, budgets=[])
        return int.from_bytes(figures([Studied("works", case, study)])["figure5.png"][20:24])

    without = works()
    del without["plant"]["devices"][1]
    assert height_of_loads(works()) > height_of_loads(without)
