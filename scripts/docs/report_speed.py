"""The size of a report, and its times in Chromium: python -m scripts.docs.report_speed CASE_OR_SAVED_RESULT"""

import statistics
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from selenium.webdriver import Chrome

import sbb_lrqc
from scripts.shared.browser import chromium, open_report

RUNS = 3  # each in a new browser, which has cached nothing
TWO_FRAMES = "const done = arguments[0]; requestAnimationFrame(() => requestAnimationFrame(done))"
BRANCHES = "[...document.querySelectorAll('summary')].find((fold) => fold.textContent.startsWith('Branches'))"
ACTIONS = {
    "zoom in": "document.getElementById('closer').click()",
    "another view": "document.querySelector('button[data-view=\"1\"]').click()",
    "search": "const box = document.getElementById('search'); box.value = '12'; box.oninput()",
    "open the branches": f"{BRANCHES}.click()",
    "sort them": f"{BRANCHES}.parentNode.querySelectorAll('th')[4].click()",
}


def result_of(name: str) -> sbb_lrqc.Result:
    with suppress(sbb_lrqc.InputError):
        return sbb_lrqc.load_result(name)
    return sbb_lrqc.local(name)


def processor_seconds(browser: Chrome) -> float:
    """Of the process that holds the page."""
    metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "ProcessTime")


def timed(browser: Chrome, action: Callable[..., object], *arguments: object) -> tuple[float, float]:
    """Seconds by the clock and of the processor, until the outcome is on the screen."""
    began, used = time.perf_counter(), processor_seconds(browser)
    action(*arguments)
    browser.execute_async_script(TWO_FRAMES)
    return time.perf_counter() - began, processor_seconds(browser) - used


def one_run(page: Path) -> dict[str, tuple[float, float]]:
    with chromium() as browser:
        browser.execute_cdp_cmd("Performance.enable", {})
        times = {"load and draw": timed(browser, open_report, browser, page)}
        return times | {name: timed(browser, browser.execute_script, script) for name, script in ACTIONS.items()}


def main(name: str) -> None:
    result = result_of(name)
    with TemporaryDirectory() as folder:
        page, began, used = Path(folder) / "report.html", time.perf_counter(), time.process_time()
        sbb_lrqc.write_report(page, result)
        clock, processor = time.perf_counter() - began, time.process_time() - used
        print(f"write {page.stat().st_size / 1e6:.1f} MB: {clock:.2f} s ({processor:.2f} s of CPU)")
        runs = [one_run(page) for _ in range(RUNS)]
    for step in runs[0]:
        clock, processor = map(statistics.median, zip(*(run[step] for run in runs), strict=True))
        print(f"{step}: {clock:.2f} s ({processor:.2f} s of CPU)")


if __name__ == "__main__":
    main(*sys.argv[1:])
