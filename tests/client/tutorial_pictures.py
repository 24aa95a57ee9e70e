"""Remakes the tutorial's pictures from its own code: `python -m tests.client.tutorial_pictures`."""

import io
import os
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from tests.browser import chromium
from tests.client.test_manual import blocks
from tests.stacks import ROOT, serve

WINDOW = {"width": 1000, "height": 900}
MARGIN = 12


def save(page, name, first, last):
    """The page from the top of one element to the foot of another, in few colours to keep the file small."""
    expect(page.locator(".chart:not([data-drawn])")).to_have_count(0, timeout=60_000)
    top, foot = first.bounding_box(), last.bounding_box()
    box = (0, top["y"] - MARGIN, page.viewport_size["width"], foot["y"] + foot["height"] + MARGIN)
    picture = Image.open(io.BytesIO(page.screenshot(full_page=True))).convert("RGB").crop(box)
    path = ROOT / "docs" / "img" / f"{name}.png"
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    print(path)


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(f"sqlite:///{folder}/peakbid.db", Path(folder), broker_url=None) as server,
        chromium() as browser,
    ):
        os.environ["PEAKBID_URL"] = server.url
        page = browser.new_page(base_url=server.url, viewport=WINDOW, reduced_motion="reduce")
        cards, made = page.locator("section.card"), {}
        for snippet in blocks("tutorial.md", "python"):
            exec(snippet, made)
            if "client.bid(" in snippet:
                page.goto(f"/bids/{made['bid'].id}")
                save(page, "tutorial-bid", page.locator(".head").first, cards.nth(1))
                worst = cards.filter(has_text="The worst case, inside its bands")
                save(page, "tutorial-worst", worst, worst)
        page.goto(f"/bids/{made['bid'].id}/settlement")
        save(page, "tutorial-settlement", page.locator(".head").first, cards.nth(1))


if __name__ == "__main__":
    main()
