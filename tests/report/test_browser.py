"""Reports in Chromium, used as a reader would. `pytest -m "not browser"` leaves these out."""

import io
from dataclasses import replace

import numpy as np
import pandapower.networks
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.wait import WebDriverWait

import sbb_lrqc
from sbb_lrqc.report.marks import ALARM
from sbb_lrqc.report.views import HEAT, PRICES, VOLTAGES
from scripts.docs import screenshot
from scripts.shared.browser import PATIENCE, chromium, open_report, requests

pytestmark = pytest.mark.browser

NASTY = '</script><img src="x.png" onerror="alert(1)"><b>$$x^2$$ @x &amp; <!--'
PLOT = "const plot = Bokeh.documents[0].get_model_by_name('map'), {x_range: across, y_range: up} = plot;"


class Reader:
    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def named(self, tag, words):
        return self.browser.find_element("xpath", f"//{tag}[starts-with(normalize-space(), '{words}')]")

    def wait(self, condition):
        return WebDriverWait(self.browser, PATIENCE, 0.02).until(lambda _: condition())

    def frame(self):
        """The middle and the width of what the map shows."""
        middle = "[(across.start + across.end) / 2, (up.start + up.end) / 2, across.end - across.start]"
        return self.browser.execute_script(f"{PLOT} return {middle}")

    def offset(self, name):
        """In pixels, from the middle of the plot to an element."""
        script = """
            const k = grid.details.findIndex((text) => text.startsWith(arguments[0]));
            const {frame, bbox} = Bokeh.index.get_one(plot);
            const [x, y] = [frame.x_scale.compute(grid.x[k]), frame.y_scale.compute(grid.y[k])];
            return [x - bbox.width / 2, y - bbox.height / 2]"""
        return [round(pixels) for pixels in self.browser.execute_script(PLOT + script, name)]

    def face_the_map(self):
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", self.find("#map"))
        self.browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")

    def pointer(self, name):
        self.face_the_map()
        return ActionChains(self.browser, 0).move_to_element_with_offset(self.find("#plot"), *self.offset(name))

    def colours(self, *names):
        """Of the pixels on the screen, at these elements."""
        self.face_the_map()
        picture = imread(io.BytesIO(self.find("#plot").screenshot_as_png))[..., :3]
        middle = np.array(picture.shape[:2]) // 2
        return [picture[tuple(middle + self.offset(name)[::-1])] for name in names]

    def column(self, table, number):
        script = (
            "return [...arguments[0].querySelectorAll('tbody tr')].map((row) => row.cells[arguments[1]].textContent)"
        )
        return self.browser.execute_script(script, table, number)


def near(colour):
    return pytest.approx(to_rgb(colour), abs=0.08)


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def read(browser, tmp_path):
    """Opens a result's report. Afterwards, the page must have asked for nothing but itself, and raised no error."""
    page = tmp_path / "report.html"

    def opened(result):
        sbb_lrqc.write_report(page, result)
        requests(browser), browser.get_log("browser")
        open_report(browser, page)
        return Reader(browser)

    yield opened
    assert requests(browser) == [page.as_uri()]
    assert [entry["message"] for entry in browser.get_log("browser") if entry["level"] in ("WARNING", "SEVERE")] == []


def test_the_prices_of_a_pandapower_net_on_its_map(read):
    net = pandapower.networks.case9()
    net.bus.loc[4, "name"] = NASTY
    result = sbb_lrqc.solve(net, workers=1)
    page, buses = read(result), result.to_pandas("bus").set_index("id")
    assert page.browser.execute_script("return document.createElement('canvas').getContext('webgl')") is None

    cheapest, dearest = (f"bus {bus} " for bus in (buses.price_p.idxmin(), buses.price_p.idxmax()))
    assert page.colours(cheapest, dearest) == [near(PRICES[0]), near(PRICES[-1])]
    page.named("button", "Voltage").click()
    assert page.colours(f"bus {buses.vm.idxmin()} ") == [near(VOLTAGES[0])]

    page.pointer("bus 4 ").perform()
    hovered = page.wait(lambda: page.find("#hovered").text)
    assert (
        hovered.startswith(f"bus 4 ({NASTY})\nVoltage {buses.vm[4]:.4f}") and f"Price {buses.price_p[4]:.5g}" in hovered
    )
    page.pointer("line 6 ").click().perform()
    assert f"Loading {result.solution.branch[6]['loading']:.1%}" in page.wait(lambda: page.find("#pinned").text)

    page.find("#search").send_keys("<img")
    assert page.find("#found").text == f"bus 4 ({NASTY})"
    page.named("summary", "Buses").click()
    assert page.column(page.named("summary", "Buses").find_element("xpath", ".."), 1)[4] == NASTY
    assert page.browser.find_elements("css selector", "img:not([src^='data:']), b b") == []


def test_zooming_searching_sorting_and_filtering(read):
    result = sbb_lrqc.local("case118_ieee")
    page, branches = read(result), result.to_pandas("branch").sort_values("loading", ascending=False, kind="stable")
    whole = page.frame()
    page.find("#closer").click()
    assert page.frame() == pytest.approx([*whole[:2], whole[2] / 2])
    ActionChains(page.browser).scroll_from_origin(ScrollOrigin.from_element(page.find("#plot")), 0, -200).perform()
    page.wait(lambda: page.frame()[2] < 0.49 * whole[2])
    before = page.frame()
    ActionChains(page.browser, 0).click_and_hold(page.find("#plot")).move_by_offset(-40, 0).move_by_offset(
        -40, 0
    ).release().perform()
    page.wait(lambda: page.frame()[0] > before[0])
    page.find("#whole").click()
    assert page.frame() == pytest.approx(whole)

    page.find("#search").send_keys("nowhere")
    assert page.find("#found").text == "Nothing matches."
    page.find("#search").clear()
    page.find("#search").send_keys("11", Keys.ENTER)
    assert page.find("#pinned").text.startswith("bus 11\n")
    assert page.offset("bus 11\n")[0] == 0 and page.frame()[2] < whole[2]

    page.named("summary", "Branches").click()
    table = page.named("summary", "Branches").find_element("xpath", "..")
    heading = page.wait(lambda: table.find_elements("xpath", ".//th/button[.='loading (%)']"))[0]
    heading.click(), heading.click()
    fullest = branches["row"].astype(str).tolist()
    assert page.column(table, 0)[2:] == fullest[2:100]  # the first two are both at 100%
    page.browser.execute_script("arguments[0].querySelector('.scroll').scrollTop = 1e5", table)
    page.wait(lambda: len(page.column(table, 0)) == len(branches))

    table.find_element("css selector", "input").send_keys("loading > 50, from < 60")
    kept = branches[(branches.loading > 0.5) & (branches["from"] < 60)]
    assert page.column(table, 0) == kept["row"].astype(str).tolist()
    assert table.find_element("css selector", "output").text == f"{len(kept)} of {len(branches)} rows"
    table.find_element("css selector", "tbody tr").click()
    assert page.find("#pinned").text.startswith(f"branch {kept['row'].iloc[0]} (")


def test_marks_can_be_hidden_and_loading_colours_the_branches(read):
    obstacle = {"table": "branch", "id": 6, "change": "RATE_A rises", "amount": 3.0, "unit": "MVA"}
    page = read(replace(sbb_lrqc.local("case5_pjm"), obstacles=[obstacle]))
    assert page.colours("branch 6 ") == [near(ALARM)]
    for key in ("⊗would have to give way (1)", "◇branch at a limit (1)"):
        page.named("label", key).click()
    page.named("button", "Loading").click()
    assert page.colours("branch 6 ") == [near(HEAT[-1])]


def test_a_study_shows_its_infeasible_outages(read):
    network = sbb_lrqc.load("case14_ieee")
    page = read(replace(sbb_lrqc.study(network, relaxations=["soc"], outages=True, workers=1), network=network))
    table = page.named("h2", "Scenarios").find_element("xpath", "..")
    table.find_element("css selector", "input").send_keys("INFEASIBLE")
    assert page.column(table, 0) == ["branch 1 (1-2) out"]
    assert page.colours("branch 1 ") == [near(ALARM)]
    table.find_element("css selector", "tbody tr").click()
    assert page.find("#pinned").text == "branch 1 (1 → 2)\nOut: infeasible"


def test_the_script_takes_the_readmes_picture(tmp_path):
    screenshot.main(tmp_path / "report.png")
    picture = imread(tmp_path / "report.png")[..., :3]
    assert (abs(picture - to_rgb(PRICES[0])).max(axis=2) < 0.08).sum() > 100
    assert screenshot.PICTURE.stat().st_size < 150_000
