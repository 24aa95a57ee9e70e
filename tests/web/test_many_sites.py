"""A plant of too many sites for a box, a row or a chart each."""

from datetime import date

import pytest

from benchmarks.many_sites import many_sites
from tests.web.browsing import visit
from tests.web.day import from_today, post_case, table

COUNT = 52


@pytest.fixture
def case():
    case = many_sites(COUNT, minutes=60)
    case["announcement"]["day"] = str(from_today(1))
    return case


def test_one_site_is_edited_and_the_others_stay(idle_client, case):
    before = idle_client.post("/v1/plants", json=case["plant"]).json()
    page = visit(idle_client, f"/plants/{before['id']}?search=site51")
    [address] = [link for link in page.links if "edit?site" in link]
    form = visit(idle_client, address)
    assert form.send({"sites.0.devices.1.power_kw": "-1"}).invalid == ["sites.0.devices.1.power_kw"]
    form.send({"sites.0.owner": "Ann", "uncertainty.0.deviation": "20%"})
    before["sites"][51]["owner"], before["uncertainty"]["site51"]["deviation"] = "Ann", 0.2
    after = idle_client.get(f"/v1/plants/{before['id']}").json()
    assert (after["sites"], after["uncertainty"]) == (before["sites"], before["uncertainty"])


@pytest.mark.slow
def test_a_forecast_is_read_into_one_box_and_typed_lines_survive_a_fault(idle_client, case):
    plant = idle_client.post("/v1/plants", json=case["plant"]).json()
    idle_client.post("/v1/announcements", json=case["announcement"]).raise_for_status()
    series = case["forecast"]["series"]
    file = table(date.fromisoformat(case["announcement"]["day"]), {f"{n} (kW)": v for n, v in series.items()})
    read = visit(idle_client, f"/plants/{plant['id']}/bid").send(file=file)
    [figure] = read.figures
    assert figure["data"][0]["y"][0] == pytest.approx(sum(values[0] for values in series.values()), abs=0.1)
    assert len(read.forms[-1][1]) < 80
    refused = read.send({"initial_soc.lines": "site3/batery = 0.4\nsite4/battery = x"})
    assert "has no 'site3/batery'" in refused.text
    assert refused.value("initial_soc.lines") == "site3/batery = 0.4\nsite4/battery = x"
    made = refused.send({"initial_soc.lines": "site3/battery\t40%"})
    assert made.path.startswith("/bids/")
    again = visit(idle_client, f"/plants/{plant['id']}/bid?like={made.path.rpartition('/')[2]}")
    assert again.value("initial_soc.lines") == "site3/battery = 0.4"
    assert again.value("series.lines") == read.value("series.lines")


@pytest.mark.slow
def test_a_bids_charts_sum_by_kind(client, case):
    page = visit(client, f"/bids/{post_case(client, case)['id']}")
    assert len(page.figures) <= 5
    assert f"Electric load: the sum of {COUNT}" in page.text
    assert f"1 to 50 of {COUNT}" in page.text
