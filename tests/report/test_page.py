import re
from collections import Counter
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcast.backtesting.evaluation import evaluate
from gridcast.report.page import write_report
from gridcast_schemas import load_config
from gridcast_schemas.kinds import FAMILIES

MARKUP = '"><script src=//x></script><img onerror=1>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.attributes, self.texts = html, set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    def make(backtest, files=("readings.csv",), rejections=(), warnings=()):
        path = tmp_path_factory.mktemp("report") / "report.html"
        evaluation = evaluate(backtest, load_config(None), None, 1)
        write_report(path, evaluation, files, Counter(rejections), warnings)
        return Page(path.read_text("utf-8"))

    return make


def test_users_text_stays_text_and_nothing_is_fetched(made_up, report):
    actual = np.ones((2, 48))
    actual[:, 5] = np.nan
    backtest = made_up("load", actual, np.zeros((2, 48)), [MARKUP, "B"])
    page = report(backtest, ["<b>\udcff.csv"], [f"reason {MARKUP}"], [f"warning {MARKUP}"])
    assert {MARKUP, f"reason {MARKUP}", f"warning {MARKUP}"} <= set(page.texts)
    assert "Backtest of <b>\\udcff.csv" in page.texts
    assert not page.tags & {"script", "img", "link"}
    assert all(value.startswith("#") for name, value in page.attributes if name == "href")
    assert "url(" not in page.html


@pytest.mark.parametrize(("noise", "verdict"), [(0.1, "better"), (100, "worse")])
def test_it_says_whether_the_model_beats_the_naive_forecasts(made_up, report, noise, verdict):
    random = np.random.default_rng(0)
    actual = random.uniform(90, 110, 24 * 30)
    value = actual + random.normal(0, noise, len(actual))
    page = report(made_up("ni", actual, value))
    assert {"better", "worse"} & set(page.texts) == {verdict}
    assert f"{np.abs(value - actual)[168:].mean():.{4 if noise < 1 else 2}f}" in page.texts


def test_every_table_compares_with_the_best_naive_forecast(made_up, report):
    actual = 100 + np.random.default_rng(0).normal(0, 1, (2, 24 * 20)).cumsum(axis=1)
    page = report(made_up("load", actual, actual + 0.1, ["A", "B"]))
    by_lead, others = page.html.split("The papers")
    assert "last_week" in by_lead and "last_week" not in others
    assert "lower MAE than persistence on 2 of 2" in others


def test_its_size_does_not_follow_the_number_of_series(made_up, report):
    actual, value = np.random.default_rng(0).uniform(0, 1, (2, 2000, 48))
    actual[:, 9] = np.nan
    page = report(made_up("meter", actual, value, [f"M{i}" for i in range(2000)]))
    assert len(page.html) < 50_000
    assert "And 1,980 more." in page.texts


@settings(max_examples=20)
@given(
    st.sampled_from(FAMILIES),
    st.lists(st.sampled_from([0, 0, 7, -1000, 1e12, 1e-9, np.nan]), min_size=1, max_size=50),
    st.sampled_from([0, 7]),
)
def test_short_flat_and_empty_series_give_a_page_of_finite_numbers(
    made_up, report, kind, actual, forecast
):
    value = np.full(len(actual), float(forecast))
    columns = {"spike_probability": value * 0, "threshold": value, "alert": ["none"] * len(value)}
    page = report(made_up(kind, actual, value, **columns))
    assert "The data" in page.texts
    assert not re.search(r"\b(nan|inf|None)\b", page.html)
