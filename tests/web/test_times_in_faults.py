"""A value that a file may not have is named by its time, on every upload form."""

from tests.web.browsing import visit
from tests.web.day import from_today, post_case, shop, table


def test_a_bad_value_in_a_file_is_placed_by_the_files_own_clock(client):
    day = from_today(-1)
    bid = post_case(client, shop(day, strategy="deterministic"))
    plant = f"/plants/{bid['plant_id']}"
    file = table(day, {"load_kw": [1] * 73 + [1e12] + [1] * 22}, minutes=15)
    for address in (f"{plant}/bid?like={bid['id']}", f"/bids/{bid['id']}/meter", f"{plant}/history"):
        page = visit(client, address).send(file=file)
        assert f"› load_kw: must be less than or equal to 10000000000 ({day} 18:15-18:30)" in page.text
