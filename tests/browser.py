"""The Chromium on PATH, driven by Playwright."""

import shutil
from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright

# Without a graphics card, emulating one takes most of a test's time.
FRUGAL = ["--disable-gpu", "--disable-software-rasterizer", "--disable-site-isolation-trials"]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "Install Chromium, as with `apt-get install chromium`."
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path, args=FRUGAL)) as browser,
    ):
        yield browser
