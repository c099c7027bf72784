"""The page, in a real Chromium."""

import re
import shutil
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect, sync_playwright

from gridcast_models.core.registry import get_family
from gridcast_schemas import load_config
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.history import play
from gridcast_streams.local import LocalService
from gridcast_streams.store import Board
from tests.dashboard.site import MARKUP, ZONE, Dashboard
from tests.support.alerts import alert
from tests.support.engines import series
from tests.support.troubles import add_bad_data, add_troubles

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("browser")]
expect.set_options(timeout=60_000)

BROWSERS = "chromium", "chromium-browser", "google-chrome"
FLAGS = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


@pytest.fixture(scope="module")
def browser():
    if not (path := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("these need Chromium on PATH: `apt install chromium`")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS.split())


@pytest.fixture
def page(browser):
    """In a zone of its own, which must not show. A script error or a dialog fails the test."""
    with browser.new_context(timezone_id="Asia/Tokyo", color_scheme="dark") as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
        assert not faults


@contextmanager
def foreign_site(folder):
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def panel(page, title):
    return page.locator("section.panel").filter(has=page.get_by_role("heading", name=title))


def figure(place, label):
    return place.locator(".figure").filter(has_text=label).locator("strong")


def site_clock(instant):
    return f"{instant.astimezone(ZoneInfo(ZONE)):%H:%M} CDT"


def test_every_view_draws_its_charts_with_units_and_zone_and_fits_a_phone(page, dashboard):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 360, "height": 740})
    views = {
        "": (["USD/MWh", "MW", "MW", "MVAr", "kWh"], "Needs attention"),
        "lmp": (["USD/MWh", "probability, %"], "spike level"),
        "ni": (["MW"], "schedule"),
        "load": (["MW", "MVAr"], "Weights behind auto"),
        "reactive": (["MVAr", "MW"], "Operator commands"),
        "meter": (["kWh", "kW"], "Pick-up peak"),
        "meter?feeder=F1": (["kW"], "3 meters"),
    }
    for view, (units, words) in views.items():
        page.goto(f"{dashboard.url}#/{view}")
        expect(page.locator("main")).to_contain_text(words)
        expect(page.locator(".ytitle")).to_have_text(units)
        expect(page.locator(".xtitle")).to_have_text([f"time, {ZONE}"] * len(units))
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, view
    assert all(url.startswith(dashboard.url) for url in requests)


def test_it_follows_the_grid_says_when_it_is_cut_off_and_catches_up(page, grid):
    def origin():
        return site_clock(grid.board.latest("ni", "SIM_TIE").origin)

    dashboard, heading = Dashboard(grid.board, grid.config), page.locator(".heading")
    with dashboard:
        page.goto(f"{dashboard.url}#/ni")
        expect(heading).to_contain_text(origin())
        expect(page.locator(".banner")).to_contain_text("This data is old")  # it is of 2024
        page.get_by_label("Search series").fill("si")
        grid.step()
        expect(heading).to_contain_text(origin())
        expect(page.get_by_label("Search series")).to_be_focused()
    expect(page.locator(".banner")).to_contain_text("The connection is lost")
    grid.step()
    with dashboard:
        expect(heading).to_contain_text(origin())
        expect(page.locator(".connection")).to_have_text("Connected")
        expect(page.get_by_label("Search series")).to_have_value("si")


def test_the_keyboard_finds_a_meter_reads_its_chart_and_moves_the_outage(page, dashboard, grid):
    forecast = grid.board.latest("meter", MARKUP)
    page.goto(f"{dashboard.url}#/meter?series=SIM_HOME_001")
    expect(page.locator("h1")).to_have_text("SIM_HOME_001")
    page.keyboard.press("/")
    page.keyboard.type("ONERROR\n")
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator(".results .name").last).to_have_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)

    chart = page.get_by_role("group", name="Meters: actuals and forecast")
    chart.press("End")
    expect(chart.locator(".readout")).to_contain_text(site_clock(forecast.times[-1]))
    expect(chart.locator(".readout")).to_contain_text(f"forecast{forecast.value[-1]:.3f}")

    page.get_by_label("Outage length in hours").press("Home")
    lost = forecast.pickup.energy_kwh[0]
    expect(figure(page, "Not served")).to_have_text(
        f"{round(lost, 3):.{2 if lost >= 1 else 3}f} kWh"
    )


def test_an_operator_excludes_a_similar_day_corrects_the_load_and_undoes_it(page, dashboard, grid):
    page.goto(f"{dashboard.url}#/load")
    days, commands = panel(page, "Similar days"), panel(page, "Operator commands")
    name = days.locator("tbody td").first.inner_text()
    days.get_by_role("button", name=f"Exclude {name}").click()
    expect(commands).to_contain_text(f"Exclude {name}")
    assert f"{grid.board.commands()[0].day:%a %-d %b %Y}" == name
    grid.step()
    expect(days.get_by_role("cell", name=name, exact=True)).to_have_count(0)
    commands.get_by_role("button", name="Undo").click()
    expect(commands).to_contain_text("No command is in force")

    commands.get_by_label("From").fill("2024-07-10T06:00")
    commands.get_by_label("To", exact=True).fill("2024-12-01T06:00")
    commands.get_by_label("Factor").fill("1.1")
    commands.get_by_label("Note").fill(MARKUP)
    commands.get_by_role("button", name="Apply correction").click()
    expect(commands).to_contain_text(MARKUP)
    (sent,) = grid.board.commands()
    assert sent.start == datetime(2024, 7, 10, 11, tzinfo=UTC)
    assert sent.end == datetime(2024, 12, 1, 12, tzinfo=UTC)
    assert (sent.series, sent.factor) == ("SIM_AREA", 1.1)
    grid.step()
    expect(page.locator(".heading")).to_contain_text("corrected")


def test_the_token_is_asked_for_once_and_episodes_come_first(page, empty, publish_alerts):
    with Dashboard(*empty, token="the-right-token") as dashboard:
        page.goto(dashboard.url)
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_have_text("That token is wrong.")
        page.get_by_label("Token").fill("the-right-token")
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text("No current prices")

        publish_alerts(0, [alert(0, series=MARKUP)])
        episode = page.locator("main > section").first
        expect(episode.get_by_role("link")).to_have_text(MARKUP)
        link = f"#/lmp?{urlencode({'series': MARKUP}, safe='*')}"
        expect(episode.get_by_role("link")).to_have_attribute("href", link)
        expect(page).to_have_title(re.compile(r"^\(1\)"))

        expect(page.locator("html")).to_have_attribute("data-theme", "dark")
        page.get_by_role("button", name="Switch to light").click()
        page.reload()
        expect(figure(episode, "Probability")).to_have_text("80%")
        expect(page.locator("html")).to_have_attribute("data-theme", "light")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()


def test_times_keep_the_repeated_hour_apart(page, empty):
    first = datetime(2024, 11, 3, 6, 30, tzinfo=UTC)
    instants = [first.isoformat(), (first + timedelta(hours=1)).isoformat()]
    script = """async ([instants, zone]) => {
        const { moment } = await import("./static/format.js");
        return instants.map((instant) => moment(instant, zone));
    }"""
    with Dashboard(*empty) as dashboard:
        page.goto(dashboard.url)
        shown = page.evaluate(script, [instants, ZONE])
    assert shown == ["Sun 3 Nov, 01:30 CDT", "Sun 3 Nov, 01:30 CST"]


def test_a_page_of_another_origin_reads_nothing_and_commands_nothing(page, empty, tmp_path):
    sent = []
    script = """async (url) => {
        const body = '{"action": "exclude_day", "series": "A", "day": "2024-07-04"}';
        const headers = { "Content-Type": "application/json" };
        const results = await Promise.allSettled([
            fetch(`${url}api/v1/overview`),
            fetch(`${url}api/v1/commands`, { method: "POST", body, headers }),
            fetch(`${url}api/v1/commands`, { method: "POST", body, mode: "no-cors" }),
        ]);
        return results.map(({ value }) => value?.status ?? 0);
    }"""
    with Dashboard(*empty, sent.append) as dashboard, foreign_site(tmp_path) as url:
        page.goto(url)
        statuses = page.evaluate(script, dashboard.url)
    assert (statuses, sent) == ([0, 0, 0], [])


def test_troubles_show_as_text_and_fit_a_phone(page, empty):
    add_troubles(empty[0].client, empty[1].prefix, MARKUP)
    page.set_viewport_size({"width": 360, "height": 740})
    with Dashboard(*empty) as dashboard:
        page.goto(dashboard.url)
        attention = panel(page, "Needs attention")
        expect(attention).to_contain_text(f"ercot is failing: HTTP 503 {MARKUP}")
        expect(attention).to_contain_text("lmp.spike_above is 200.0 on north; the default on south")
        expect(panel(page, "Sources").locator(".chip")).to_have_text(["failing", "stopped", "ok"])
        expect(panel(page, "Recent rejections").locator("code")).to_have_text(MARKUP)
        expect(page.locator("main img")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        titles = {get_family(name).title for name in FAMILIES}
        assert set(page.locator("nav a").all_inner_texts()) == {"Overview", *titles}


def test_a_users_model_is_shown_and_the_flags_are_explained(page, redis_client, prefix):
    model = {"factory": "tests.dashboard.site:Failing", "in_auto": ["ni"]}
    settings = {"models": {"mine": model}, "ni": {"models": ["auto", "mine"]}}
    config = load_config({"prefix": prefix, **settings})
    service = LocalService(redis_client, config)
    for batch in play([series("ni", [1.0, 2.0, 3.0])]):
        service.process(batch)
    with Dashboard(Board(redis_client, prefix), config) as dashboard:
        page.goto(f"{dashboard.url}#/ni")
        flags = page.get_by_role("list", name="Flags")
        expect(flags).to_contain_text("The model mine is failing, so auto leaves it out.")
        expect(panel(page, "Weights behind auto")).to_contain_text("mine (your model)")
        page.get_by_label("Model").select_option(label="mine (your model)")
        expect(flags).to_contain_text("The model has failed")


def test_a_screened_value_is_shown_as_such_and_leaves_the_chart_its_scale(page, empty):
    config = load_config({"prefix": empty[1].prefix, "load": {"models": ["persistence"]}})
    add_bad_data(empty[0].client, config, MARKUP)
    with Dashboard(empty[0], config) as dashboard:
        page.goto(dashboard.url)
        expect(panel(page, "Needs attention")).to_contain_text(f"{MARKUP} would gain from")
        cells = panel(page, "Data quality").locator("td")
        expect(cells).to_have_text([get_family("load").title, MARKUP, "2", "0", "3", "50"])
        cells.get_by_role("link").click()
        expect(page.locator(".figure").first).to_contain_text("−9,999screened")
        expect(page.locator(".legend")).to_contain_text("screened")
        expect(page.locator(".ytitle")).to_have_text("MW")
        assert page.locator(".plot").evaluate("plot => plot.layout.yaxis.range[0]") > 0
        expect(figure(panel(page, "Data quality"), "Missing")).to_have_text("3")
