"""Running totals that do more than rise, and amounts that are not their interval's own."""

from itertools import accumulate

import pytest

from tests.files.tables import TIMES, VALUES, lines, read, rows
from tests.files.test_meters import NET, reading, register, table
from tests.files.test_no_guess import EDGES, RISES, TOTALS, asked, days_of


def totals(values, header="kWh"):
    return lines(f"time,{header}", rows("{t},{v}", EDGES[: len(values)], values))


def without(*missing):
    return [None if n in missing else value for n, value in enumerate(VALUES)]


@pytest.mark.parametrize("start", [0, -3000, 5000, 900_000])
@pytest.mark.parametrize("count", [96, 97])
def test_a_net_register_runs_backwards(start, count):
    values = list(accumulate((v / 4 for v in NET), initial=start))[:count]
    known = NET if count == 97 else [*NET[:-1], None]
    asked(totals(values), "cumulative")
    assert read(totals(values), cumulative=True).values == known
    assert read(totals(values, "Register kWh")).values == known


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("kWh", [81234.5] * 96),
        ("kWh", [5000] * 97),
        ("Reading kWh", [5000] * 96),
        ("kWh", [900] * 90 + [925] * 6),
    ],
)
def test_a_register_that_stands_still_is_no_load(header, values):
    asked(totals(values, header), "cumulative")


@pytest.mark.parametrize(
    "values",
    [[2500] * 96, [100 + n % 4 for n in range(96)], [n * 7 % 23 for n in range(96)], [10] * 40 + [20] * 56],
)
def test_made_up_loads_are_no_totals(values):
    assert read(totals(values)).values == [4 * value for value in values]


@pytest.mark.parametrize("hours", [range(24), [6, 14, 22], [7, 19], [0, 6, 14]])
def test_totals_that_restart_by_the_clock(hours):
    restarts = [4 * hour for hour in hours]
    ends, total = [], 0
    for n, rise in enumerate(RISES * 2):
        total = rise + (0 if n % 96 in restarts else total)
        ends.append(total)
    closing = lines("time,kWh", days_of(ends[96:], times=EDGES[1:]))
    asked(closing, "cumulative")
    assert read(closing, cumulative=True).values == VALUES
    ahead = lines("time,kWh", days_of(ends[96:]))
    asked(ahead, "stamps", cumulative=True)
    assert read(ahead, cumulative=True, stamps="start").values == VALUES
    opening = lines("time,kWh", days_of([end - rise for end, rise in zip(ends[96:], RISES, strict=True)]))
    assert read(opening, cumulative=True).values == without(*((n - 1) % 96 for n in restarts))


@pytest.mark.parametrize("stamp", ["{t}", "{e}", "{t} - {e}"])
@pytest.mark.parametrize(
    ("name", "values", "missing"),
    [("End reading", TOTALS[1:], 0), ("Closing register", TOTALS[1:], 0), ("Start reading", TOTALS[:-1], 95)],
)
def test_a_reading_that_is_named_after_an_edge_of_its_interval(stamp, name, values, missing):
    assert read(lines(f"time,{name} (kWh)", rows(stamp + ",{v}", values=values))).values == without(missing)


@pytest.mark.parametrize("offset", [-500_000, 100, 5_000_000])
def test_a_meter_that_is_swapped_by_its_number(offset):
    body = [
        f"{t},{'AB'[n >= 50]}1,{v + offset * (n >= 50)}"
        for n, (t, v) in enumerate(zip(EDGES, TOTALS, strict=True))
    ]
    day = read(lines("time,meter,Register kWh", body))
    assert day.values == without(49)
    assert any("changes at 12:30" in note for note in day.notes)


@pytest.mark.parametrize("offset", [-500_000, 20_000, 5_000_000])
def test_a_swap_that_no_column_shows_is_said_and_the_advice_works(offset):
    values = [v + offset * (n >= 50) for n, v in enumerate(TOTALS)]
    if offset == 20_000:
        assert [warning.code for warning in reading(totals(values)).warnings] == ["register_jumps"]
    else:
        assert "empty its first" in asked(totals(values), "file")
    assert read(totals([*values[:50], "", *values[51:]])).values == without(49, 50)


def test_a_frozen_register():
    caught_up = reading(totals([*TOTALS[:41], *[TOTALS[40]] * 11, *TOTALS[52:]]))
    assert caught_up.value.grid_kw == without(*range(40, 52))
    stuck = reading(totals([*TOTALS[:81], *[TOTALS[80]] * 16]))
    assert stuck.value.grid_kw == [*VALUES[:80], *[0] * 16]
    assert [warning.code for day in (caught_up, stuck) for warning in day.warnings] == ["register_still"] * 2
    assert not reading(totals(TOTALS)).warnings


def test_a_question_about_stamps_mentions_totals_where_there_is_a_value_too_many():
    assert "--cumulative" in asked(totals([*VALUES, 5]), "stamps")


@pytest.mark.parametrize("hour", [0, 10, 23])
@pytest.mark.parametrize("blanks", [False, True])
@pytest.mark.parametrize("ends", [False, True])
def test_one_hourly_amount_among_quarters(hour, blanks, ends):
    def day(amount):
        cells = [10 + n % 3 for n in range(96)]
        cells[4 * hour : 4 * hour + 4] = ["", "", "", amount] if ends else [amount, "", "", ""]
        body = [f"{t},{v}" for t, v in zip(EDGES[1:] if ends else TIMES, cells, strict=True) if blanks or v]
        return read(lines("time,kWh", body), stamps="end" if ends else "start").values[
            4 * hour : 4 * hour + 4
        ]

    assert day(44) == [None] * 4
    if hour == 10:
        assert day(11)[3 * ends] == 44


def test_a_steady_load_is_no_total():
    amounts = [2000 + n * n * 7919 % 23 / 8 for n in range(96)]
    assert reading(lines("time,kWh", table(amounts))).value.grid_kw == [4 * a for a in amounts]


@pytest.mark.parametrize("name", ["Final assembly", "East End meter", "Starting line"])
def test_a_name_that_says_nothing_of_when_a_total_was_read(name):
    assert reading(lines(f"time,{name} (kWh)", table(register(VALUES, 9e5)))).value.grid_kw == VALUES


@pytest.mark.parametrize("name", ["EndReading", "End", "Main meter end", "Endstand Halle", "1号表止码"])
def test_a_name_that_says_that_a_total_was_read_at_the_end(name):
    data = lines(f"time,{name} (kWh)", table(register(VALUES, 9e5)[1:]))
    assert reading(data).value.grid_kw == [None, *VALUES[1:]]
