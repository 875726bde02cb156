"""A solid against the fern, and a click in the explorer against the two calls that it needs."""

import json
import sys
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import urlencode

from playwright.sync_api import Page

import memifs
from benchmarks.harness.measuring import heading, row, run, seconds
from scripts.explorer_process import chromium, explorer, settle

_REPEATS, _LAPS = 3, 7
_STAGE = 912, 720  # what a window of 1280 × 720 leaves for the picture
_SQUARE = [{"scale": "1/2", "offset": [x, y]} for y, x in product([0, "1/2"], repeat=2)]
# Notes the time from the page's next pointer or key event until it has new pixels and figures.
_STOPWATCH = """() => {
    window.lap = new Promise((done) => {
        let start = 0, isPainted = false;
        for (const type of ["pointerup", "keydown"])
            addEventListener(type, () => (start ||= performance.now()), { capture: true, once: true
            });
        new MutationObserver((changes) => {
            isPainted ||= changes.some((change) => change.attributeName === "data-quality");
            if (isPainted && !document.querySelector("#dimension-card.stale"))
            done(performance.now() - start);
        }).observe(document.body, { subtree: true, attributes: true });
    });
}"""


def _solids(folder: Path, client: memifs.Client) -> None:
    def command(*arguments: str) -> float:
        whole = sys.executable, "-m", "memifs", "render", *arguments, "-o", folder / "a.png"
        return median(run(*whole).seconds for _ in range(_REPEATS))

    heading("Solids at 1024²", "Timed", "Fern, seconds", "Sponge, seconds", "Ratio", "Target")
    fern, sponge = command("fern"), command("sponge", "--look", "solid", "--size", "1024")
    row("whole command", fern, sponge, sponge / fern, "at most 10")
    fern = seconds(lambda: client.render("fern"), _REPEATS)
    sponge = seconds(lambda: client.render("sponge", look="solid", size=1024), _REPEATS)
    row("call to a running server", fern, sponge, sponge / fern, "at most 10")


def _lap(page: Page, client: memifs.Client, step: int, is_deep: bool) -> tuple[float, float]:
    """Seconds for a new word in the page, and for its picture and dimension directly."""
    page.fill("#word", "14" + "2" * step)
    page.evaluate(_STOPWATCH)
    with page.expect_request("**/picture") as sent:
        if is_deep:  # where there is no grid
            page.press("#word", "Enter")
        else:
            page.mouse.click(_STAGE[0] / 2 + 72 * step - 250, _STAGE[1] / 2 + 100)
    taken = page.evaluate("window.lap") / 1000
    settle(page)
    page.wait_for_timeout(1500)  # for the reductions, so that they slow neither side
    asked: Any = sent.value.post_data_json
    return taken, seconds(
        lambda: (
            client.render(asked["model"], **asked["options"]),
            client.dimension(asked["model"]),
        )
    )


def main(folder: Path) -> None:
    with memifs.Client() as client:
        _solids(folder, client)
        client.dimension("triple-441")  # so that everything is imported
        title = "From a new word to the coarse picture and the dimension"
        heading(title, "View", "Page, seconds", "Two calls, seconds", "Ratio", "Target")
        with explorer() as url, chromium() as browser:
            for name, view in ("whole set", "0.5,0.5,1.25"), ("1e-100 wide", "0.5,0,1e-100"):
                page = browser.new_page(viewport={"width": 1280, "height": _STAGE[1]})
                model = json.dumps({"maps": _SQUARE, "forbidden": ["44"]})
                page.goto(f"{url}#{urlencode({'model': model, 'view': view, 'length': 3})}")
                settle(page)
                laps = [_lap(page, client, step, "e-" in view) for step in range(_LAPS)]
                ours, direct = map(median, zip(*laps, strict=True))
                row(name, ours, direct, ours / direct, "at most 3")
                page.close()
