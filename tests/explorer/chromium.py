"""The Chromium that is on PATH, driven by Playwright."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

#: With these it makes no connections of its own.
_QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


@contextlib.contextmanager
def chromium():
    """Yield a context for tabs."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        raise RuntimeError("this needs chromium on PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*_QUIET.split(), "--disable-sync"])
        with contextlib.closing(browser):
            yield browser.new_context(viewport={"width": 1440, "height": 900})
