"""The works of tests/api/desk.py on its day, with a gateway and a clock that stands where a test puts it."""

import re
import threading
from contextlib import contextmanager
from html import unescape

import uvicorn

from tests.api.desk import ok
from tests.api.live import Live, at, every
from tests.stacks import until
from tests.web.browsing import visit

QUICK = {"strategy": "deterministic"}


class Watch(Live):
    def page(self, plant, **query):
        page = visit(self.desk.client, f"/plants/{plant}/live", params=query)
        assert page.status == 200, page.text
        return page

    def submitted(self, plant, announcement=None, **changes):
        bid = self.desk.solved(plant, announcement, **{"options": QUICK, **changes})
        return ok(self.desk.act(bid, "submit"))

    def run_until(self, plant, time, hourly_kw, soc=0.5):
        """Moves the clock, and sends the day so far, a sample every 5 minutes."""
        self.now, start = at(time), at("00:00")
        count = int((self.now - start).total_seconds() // 300) + 1
        samples = every(5, start, "grid_kw", [hourly_kw[n // 12] for n in range(count)])
        samples += every(5, start, "load_kw", [1000] * count)
        self.send(plant, [*samples, (self.now, "battery.soc", soc)])


@contextmanager
def served(app, port):
    """In this process, whose clock a test can set. The application has been started already."""
    server = uvicorn.Server(uvicorn.Config(app, port=port, lifespan="off", log_config=None))
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        until(lambda: server.started or not thread.is_alive())
        yield f"http://127.0.0.1:{port}"
    finally:
        server.should_exit = True
        thread.join()


def part(page, name):
    """The text of the section with this id."""
    html = re.search(rf'id="{name}".*?>(.*?)(<section|</main>)', page.html, re.S)[1]
    return " ".join(unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", html, flags=re.S)).split())


def drawn(page, name, figure=0):
    """A series of a chart, as one value an interval."""
    traces = [trace for trace in page.figures[figure]["data"] if trace["name"] == name]
    return traces[-1]["y"] if traces else None
