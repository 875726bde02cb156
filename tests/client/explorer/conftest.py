import os

import pytest

from scripts.explorer_process import CHROMIUM, chromium, explorer
from support.page import Explored


@pytest.fixture(scope="module")
def url():
    with explorer() as address:
        yield address


@pytest.fixture(scope="module")
def browser():
    """For one file at a time, since Playwright's event loop bars others while it is open."""
    if not CHROMIUM:
        reason = "Chromium is not installed (Debian's package chromium)"
        (pytest.fail if os.environ.get("NEEDS_BROWSER") else pytest.skip)(reason)
    with chromium() as opened:
        yield opened


@pytest.fixture
def visit(browser, url):
    """Opens a page. No script may fail in it, and it may ask nothing of another host."""
    faults, contexts = [], []

    def visit(address=url, size=(1000, 640), **how):
        contexts.append(browser.new_context(viewport={"width": size[0], "height": size[1]}, **how))
        contexts[-1].set_default_timeout(120_000)
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on(
            "console", lambda note: "Content Security" in note.text and faults.append(note.text)
        )
        own = address, "blob:"
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        return Explored(page, address)

    yield visit
    for context in contexts:
        context.close()
    assert not faults
