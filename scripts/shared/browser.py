"""Headless Chromium that can reach nothing but local files."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from selenium.webdriver import Chrome, ChromeOptions, ChromeService
from selenium.webdriver.support.wait import WebDriverWait

MISSING = "this needs chromium and chromedriver on the PATH; on Debian, run `apt-get install chromium chromium-driver`"
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-3d-apis",  # a report must work without WebGL
    "--disable-dev-shm-usage",
    "--disable-smooth-scrolling",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",  # the driver then needs no address for the browser
)
PATIENCE = 120  # seconds, after which a page counts as broken


@contextmanager
def chromium(width: int = 1200, height: int = 1000) -> Iterator[Chrome]:
    browser, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (browser and driver):
        raise FileNotFoundError(MISSING)
    os.environ |= {"SE_OFFLINE": "true", "SE_AVOID_STATS": "true"}
    options = ChromeOptions()
    options.binary_location = browser
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # where Chromium does not start with its sandbox
    for flag in (*FLAGS, f"--window-size={width},{height}", *["--no-sandbox"] * as_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with Chrome(options, ChromeService(driver)) as opened:  # given a driver, Selenium downloads none
        yield opened


def open_report(browser: Chrome, path: Path) -> float:
    """The seconds from the start of loading until the map is drawn, or 0 if the page has none."""
    browser.get(path.resolve().as_uri())
    drawn = "const map = document.getElementById('map'); return map ? map.dataset.drawn : '0'"
    return float(WebDriverWait(browser, PATIENCE, 0.05).until(lambda _: browser.execute_script(drawn))) / 1000


def requests(browser: Chrome) -> list[str]:
    """The addresses that pages have asked for since the last call, apart from the data that they hold."""
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    sent = (event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent")
    return [address for address in sent if not address.startswith("data:")]
