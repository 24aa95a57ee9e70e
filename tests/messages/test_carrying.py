"""A message keeps its code, template and parameters through validation, pickling and JSON."""

import json
import pickle
from datetime import date, datetime, time
from decimal import Decimal
from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from app.jobs.attempt import stored_error
from app.services.errors import ConflictError, Problem, message_of_job, problem_of, problem_of_job
from app.web.messages import translate
from app.web.words import Words
from solver.core import (
    Fault,
    FieldName,
    InfeasibleError,
    InputError,
    Message,
    Notice,
    faults_of,
    parse,
    reject,
)
from solver.schemas import Plant
from tests.web.day import shop

CLAUSE = Message("clause", "{kw:,.1f} kW on {day}", kw=1234.56, day=date(2026, 7, 15))
NESTED = Message(
    "nested",
    "{name}: raise {field}; {clauses}",
    name="{kw} {0}",
    field=FieldName("gap"),
    clauses=(CLAUSE,) * 2,
)


def through_json(message):
    stored = json.dumps(Notice.of(message).model_dump(), allow_nan=False, ensure_ascii=False).encode()
    return Notice.model_validate_json(stored)


def test_the_json_spells_out_every_kind_of_parameter():
    clause = {"code": "clause", "template": CLAUSE.template, "params": {"kw": 1234.56, "day": "2026-07-15"}}
    assert through_json(NESTED).model_dump() == {
        "code": "nested",
        "detail": "{kw} {0}: raise gap; 1,234.6 kW on 2026-07-15; 1,234.6 kW on 2026-07-15",
        "template": NESTED.template,
        "params": {"name": "{kw} {0}", "field": {"field": "gap"}, "clauses": [clause, clause]},
    }


@pytest.mark.parametrize(
    ("template", "value"),
    [
        ("{x:,.1f}", np.float64(1234.56)),
        ("{x:g}", np.float32(0.5)),
        ("{x:,d}", np.int64(1234)),
        ("{x}", np.True_),
        ("{x}", True),
        ("{x:,d}", 10**400),
        ("{x:,.1f}", float("nan")),
        ("{x:+g}", np.inf),
        ("{x:,.2f}", Decimal("1234.5")),
        ("{x:%H:%M}", datetime(2026, 7, 15, 8, 30)),
        ("{x!r}", "it's"),
        ("{{{x}}}", "{x} {x.__class__} { }}"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_any_parameter_is_stored_as_json_and_reads_as_before(template, value):
    message = Message("outer", "({inner})", inner=Message("inner", template, x=value))
    restored = pickle.loads(pickle.dumps(through_json(message).message))
    assert translate(Words("en"), restored) == restored == f"({template.format(x=value)})"


def test_huge_or_broken_text_is_made_fit_to_store():
    notice = through_json(Message("odd", "{a} {b}", a="x" * 1_000_000, b="\ud800"))
    assert (len(notice.params["a"]), notice.params["b"]) == (10_000, "?")


def faults(kind, value):
    with pytest.raises(ValidationError) as caught:
        TypeAdapter(kind).validate_python(value)
    return caught.value.errors(), faults_of(caught.value.errors())


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *((int, value) for value in ("x", 1.5, None, "9" * 5000)),
        *((bool, value) for value in ("x", [])),
        *((kind, None) for kind in (str, list, tuple, dict, date, datetime, time)),
        *((kind, "2026-13-45") for kind in (float, Decimal, date, datetime, time)),
        (date, "2026-07-15T08:00"),
        *((Annotated[float, Field(ge=limit)], -2e10) for limit in (0, 1e-6, 1e-7, 0.01, -1e10)),
        *((Annotated[float, Field(**{bound: 1})], 1.5) for bound in ("le", "lt", "multiple_of")),
        (Annotated[int, Field(gt=1)], 1),
        (Literal["a"], "c"),
        (Literal[5, 15, 30], 7),
        *((Annotated[str, Field(min_length=n)], "") for n in (1, 2)),
        (Annotated[str, Field(max_length=2)], "abc"),
        (Annotated[str, Field(pattern="^[A-Z]{3}$")], "abc"),
        (Annotated[list[int], Field(min_length=1)], []),
        (Annotated[list[int], Field(max_length=2)], [1, 2, 3]),
        (Annotated[dict[int, int], Field(max_length=1)], {1: 1, 2: 2}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_pydantics_own_errors_keep_their_english_and_get_a_template(kind, value):
    (error,), (fault,) = faults(kind, value)
    assert fault.message == error["msg"].replace("Input should be", "must be")
    assert fault.code in (error["type"], "not_positive")
    assert not translate(Words("zh"), fault.message).isascii()


def test_a_validator_may_raise_a_message_or_plain_text():
    def raising(text):
        raise ValueError(text)

    def rejecting(text):
        reject([Fault(("a", 1), text)])

    for validator in (raising, rejecting):
        for text, code in ((NESTED, "nested"), ("is {odd}", "invalid")):
            _, (fault,) = faults(Annotated[object, AfterValidator(validator)], text)
            assert (fault.message, fault.code) == (text, code)


def test_a_fault_inside_a_device_keeps_its_template():
    plant = shop()["plant"]
    plant["devices"][1] |= {"power_kw": -1, "min_soc": 20}
    plant["devices"].append({"type": "storag"})
    with pytest.raises(InputError) as caught:
        parse(Plant, plant)
    power, share, kind = problem_of(caught.value).errors
    assert (power.field, share.field) == ("devices[1].power_kw", "devices[1].min_soc")
    assert power.template.startswith("must be greater")
    assert share.params == {"percent": 20, "share": 0.2}
    assert (kind.code, kind.params["suggestion"].params) == ("unknown_type", {"name": "storage"})


@pytest.mark.parametrize(
    "error",
    [InfeasibleError(NESTED), InputError.at(("a", 1), NESTED), InputError.at((), "plain {text}")],
    ids=["infeasible", "fault", "plain"],
)
def test_a_failed_job_reports_what_the_error_itself_would(error):
    stored = json.loads(json.dumps(stored_error(pickle.loads(pickle.dumps(error)))))
    assert problem_of_job(stored) == problem_of(error)
    assert translate(Words("en"), message_of_job(stored)) == translate(Words("en"), error.message)


def test_a_refusal_has_its_own_code_and_its_messages_template():
    found = Problem.model_validate_json(problem_of(ConflictError(CLAUSE)).model_dump_json())
    assert (found.code, found.detail, found.template) == ("conflict", CLAUSE, CLAUSE.template)


def test_what_has_no_template_is_shown_as_it_was_stored():
    notice = Notice.model_validate({"code": "odd", "detail": "It is {odd}."})
    assert (notice.template, notice.params) == (None, {})
    assert translate(Words("zh"), notice.message) == "It is {odd}."
    stored = {"code": "invalid_input", "detail": "a: is required"}
    (fault,) = problem_of_job(stored | {"faults": [{"location": ["a"], "message": "is required"}]}).errors
    assert (fault.code, fault.template, translate(Words("zh"), fault.message)) == ("invalid", None, "必填")
