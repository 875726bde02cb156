"""`memifs explore` as a process, and a browser on it: for tests, benchmarks and the manual."""

from __future__ import annotations

import json
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from scripts.server_process import MEMIFS

if TYPE_CHECKING:  # the environment of the lowest versions has no Playwright
    from playwright.sync_api import Browser, Page

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
_PATIENCE = 120  # seconds
# No name is ever looked up, so the browser's own services reach nothing beyond loopback.
_FLAGS = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]


@contextmanager
def explorer(
    *arguments: object,
    command: Sequence[str] = MEMIFS,
    environment: Mapping[str, str] | None = None,
    folder: Path | None = None,
) -> Iterator[str]:
    """Gives the page's address. Raises unless the process then stops cleanly."""
    whole = [*command, "explore", *map(str, arguments), "--no-browser", "--json"]
    with subprocess.Popen(whole, stdout=subprocess.PIPE, env=environment, cwd=folder) as process:
        assert process.stdout
        try:
            yield json.loads(process.stdout.readline())["url"]
        finally:
            process.terminate()
            try:
                status = process.wait(_PATIENCE)
            finally:
                process.kill()
    if status:
        raise RuntimeError(f"the explorer ended with the status {status}")


@contextmanager
def chromium() -> Iterator[Browser]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


def settle(page: Page) -> None:
    """Wait until the picture is sharp or has failed, and the panel is up to date."""
    page.wait_for_selector('#stage[aria-busy="false"]', timeout=_PATIENCE * 1000)
    page.locator(".stale").first.wait_for(state="detached", timeout=_PATIENCE * 1000)
