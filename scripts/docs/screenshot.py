"""The README's picture of a report, taken in Chromium: python -m scripts.docs.screenshot [FILE.png]"""

import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from selenium.webdriver import Keys

import sbb_lrqc
from scripts.shared.browser import chromium, open_report

PICTURE = Path(__file__).parents[2] / "docs" / "pictures" / "report.png"


def main(path: Path = PICTURE) -> None:
    result = sbb_lrqc.solve("case118_ieee", workers=1)
    with TemporaryDirectory() as folder, chromium(1000, 1200) as browser:
        page = Path(folder) / "report.html"
        sbb_lrqc.write_report(page, result)
        open_report(browser, page)
        browser.execute_script("document.getElementById('map').style.height = '480px'")
        browser.find_element("id", "search").send_keys("branch 106", Keys.ENTER)  # the dearest limit
        browser.find_element("id", "whole").click()
        browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
        below_the_map = browser.find_elements("css selector", "section")[1].location["y"]
        screen = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
        shown = screen.crop((0, 0, browser.find_element("css selector", "body").size["width"], below_the_map))
    shown.save(path, optimize=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
