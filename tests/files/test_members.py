"""The cells of a table of members."""

import pytest

from app.files.members import read_members


@pytest.mark.parametrize(("header", "sign"), [("income_share", "%"), ("Income share %", "")])
def test_a_percentage_over_100_is_named_as_it_was_written(header, sign):
    data = f"site,{header}\nmill,180{sign}\nshop,100{sign}\n".encode()
    mill, shop = read_members(data, most_rows=2).value.lines
    assert [fault.message for fault in mill.faults] == ["is 180%, but can be at most 100%"]
    assert (shop.faults, shop.values["income_share"]) == ([], 1)
