import json
import re

import pytest
from playwright.sync_api import expect

from tests.api.conftest import new_tenant
from tests.api.desk import faults
from tests.browser import chromium
from tests.receiver import stored_webhook
from tests.stacks import serve

STEPS = {
    "create_plant": "201",
    "create_announcement": "201",
    "create_bid": "202",
    "get_bid": "200",
    "get_baseline": "200",
    "get_curve": "200",
    "submit_bid": "200",
    "settle_bid": "201",
    "get_settlement": "200",
}


@pytest.mark.slow
def test_every_example_works_after_those_before_it(service):
    desk, ids, schema = new_tenant(service), {}, service.app.openapi()
    assert schema["openapi"].startswith("3.1")
    for path, methods in schema["paths"].items():
        operation = methods.get("post", {})
        content = operation.get("requestBody", {}).get("content", {}).get("application/json")
        for example in content["examples"].values() if content else ():
            given = {p["name"]: p["examples"] for p in operation["parameters"] if "examples" in p}
            query = {name: next(iter(examples.values()))["value"] for name, examples in given.items()}
            url = path.replace("{id}", ids.get(query.pop("id", None), ""))
            body = re.sub(r"LAST_[A-Z_]+", lambda name: ids[name[0]], json.dumps(example["value"]))
            answer = desk.post(url, content=body, params=query)
            if path == "/v1/webhooks":  # No example can name a host that the deployment allows.
                assert "PEAKBID_WEBHOOK_HOSTS" in faults(answer)["url"] and len(faults(answer)) == 1
                ids["LAST_WEBHOOK"] = stored_webhook(service.app.state.database, desk)
                continue
            assert answer.is_success, f"{path}: {answer.text}"
            if made := re.fullmatch(r"/v1/([a-z]+)s/([^/]+)", answer.headers.get("location", "")):
                ids.setdefault(f"LAST_{made[1].upper()}", made[2])
                if made[1] == "bid":
                    assert desk.ended(made[2])["status"] == "succeeded"
                elif made[1] not in ("plant", "announcement"):
                    desk.post(f"{made[0]}/cancel")


@pytest.mark.browser
def test_a_newcomer_only_presses_execute_even_under_a_proxys_path(database_url, tmp_path):
    with serve(database_url, tmp_path, root_path="/peakbid") as server, chromium() as browser:
        server.url += "/peakbid"
        page, trouble = browser.new_page(reduced_motion="reduce"), []
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on(
            "request", lambda r: r.url.startswith((server.url, "data:", "blob:")) or trouble.append(r.url)
        )
        page.set_default_timeout(120_000)
        page.goto(f"{server.url}/docs")
        blocks = page.locator(".opblock")
        expect(blocks.first).to_be_visible(timeout=120_000)
        for n, (name, status) in enumerate(STEPS.items()):
            block = blocks.nth(n)
            assert block.get_attribute("id").endswith(name)
            if n:  # Swagger UI draws every open block again at each step.
                blocks.nth(n - 1).locator(".opblock-summary-control").click()
            block.locator(".opblock-summary-control").click()
            block.locator("button.execute").click()
            answer = block.locator(".live-responses-table tbody")
            expect(answer.locator(".response-col_status")).to_have_text(status, timeout=90_000)
        expect(answer).to_contain_text('"source": "meter"')
        assert not trouble
