"""The benchmark of re-dispatch pickles its arguments, which hides a wrong call from mypy."""

from itertools import islice

from benchmarks.redispatch import _calls
from solver.workflows.bidding import as_case, bid
from tests.engine.made import LOAD, made, peak


def test_it_makes_the_call_that_the_service_makes():
    case = as_case(made([LOAD], {"load_kw": 1000}, peak("18:00", "20:00", 2.0)))
    assert len(list(islice(_calls(case, bid(case), 0.05), 2))) == 2
