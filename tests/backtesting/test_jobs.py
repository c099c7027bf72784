import json
import os
import signal
import time
from threading import Thread

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from gridcast import Forecaster
from gridcast.backtesting import jobs, shares
from gridcast.backtesting.shares import share_out
from gridcast.cli import build_app
from gridcast_schemas import GridcastError, load_config
from gridcast_streams.pipeline import Pipeline
from tests.support.engines import series
from tests.support.feeds import changed, daily, hour, hourly

MODELS = """
import os, pathlib, time
import numpy as np
import gridcast

class Neighbour(gridcast.Expert):
    def predict(self, view, steps):
        print("noise on the standard output")
        return np.full(steps, view.last + np.nan_to_num(view.context("lmp", 0, 1, "A")[0]))

class Stuck(gridcast.Expert):
    def predict(self, view, steps):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        time.sleep(120)
"""
CONFIG = """
[worker]
max_series = 3
[models.neighbour]
factory = "models_of_jobs:Neighbour"
[models.stuck]
factory = "models_of_jobs:Stuck"
[lmp]
spike_above = 45
inputs = ["lmp:A"]
"""
COMMANDS = [
    {"action": "undo", "target": "absent"},
    {"action": "outage", "series": "*", "start": hour(20), "end": hour(22), "issued": hour(23)},
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "models_of_jobs.py").write_text(MODELS)
    (tmp_path / "gridcast.toml").write_text(CONFIG)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def troubled_history():
    tables = [
        hourly(kind, daily(kind, 2, seed=seed), name)
        for kind, names in {"lmp": "ABC", "meter": "ABCD", "ni": "ABCD", "load": "ABCD"}.items()
        for seed, name in enumerate(names)
    ]
    late = hourly("meter", daily("meter", 2), "late").with_columns(
        issued=pl.when(pl.col("time") == hour(10)).then(pl.lit(hour(14)))
    )
    faulty = hourly("meter", changed(daily("meter", 2), 40, -9999), "faulty")
    strays = [series("meter", [1], name, 30, hour(48)) for name in "DCBA"]
    return pl.concat([*tables, late, faulty, *strays])


def test_two_jobs_write_and_learn_what_one_does(folder, monkeypatch):
    monkeypatch.setattr(jobs, "_STEP_ROWS", 2 * jobs.BATCH_ROWS // 8)
    monkeypatch.setattr(jobs, "BATCH_ROWS", 64)
    troubled_history().write_parquet("readings.parquet")
    (folder / "commands").write_text("\n".join(json.dumps(c, default=str) for c in COMMANDS))
    later = pl.concat(series(k, [1], n, 60, hour(48)) for k in ("lmp", "meter") for n in "ABC")
    only, models, resumed = "ni,lmp,meter", "auto,neighbour", []
    for count in "1", "2":
        flags = f"--jobs {count} --out {count} --save-state {count}/state --commands commands"
        arguments = f"backtest readings.parquet --only {only} --models {models} {flags}"
        result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
        assert result.exit_code == 0
        forecaster = Forecaster("gridcast.toml", only=only, models=models, state=f"{count}/state")
        resumed.append(forecaster.feed(later).to_frame())

    for name in "forecasts.parquet", "pickup.parquet", "alerts.jsonl", "rejected.jsonl":
        assert (folder / "1" / name).read_bytes() == (folder / "2" / name).read_bytes() != b""
    assert (folder / "1/report.html").read_text() == (folder / "2/report.html").read_text()
    assert resumed[0].equals(resumed[1])
    forecasts = pl.read_parquet("2/forecasts.parquet")
    assert set(forecasts.filter(kind="ni")["series"]) == set("ABC")
    assert forecasts.filter(kind="lmp", series="B", model="neighbour")["value"].max() > 80
    for flag in "screened", "rebound":
        assert forecasts["flags"].str.contains(flag).any()
    rejected = pl.read_ndjson("2/rejected.jsonl")
    assert rejected.is_unique().all()
    for words, count in ("max_series", 2 * 48), ("no command", 1), ("`minutes` is 30", 4):
        assert rejected["reason"].str.contains(words).sum() == count


@pytest.mark.parametrize("ended", ["by Ctrl-C", "with a job"])
def test_a_backtest_that_is_ended_leaves_no_process_and_the_earlier_output(folder, ended):
    pl.concat(series("ni", [1, 2], name) for name in "AB").write_parquet("readings.parquet")
    (folder / "out").mkdir()
    (folder / "out/alerts.jsonl").write_text("earlier")
    ids = []
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as in a shell's background job
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def end():
        deadline = time.monotonic() + 100
        while len(ids) < 2 and time.monotonic() < deadline:
            ids[:] = [int(path.stem) for path in folder.glob("*.pid")]
            time.sleep(0.05)
        os.kill(*((os.getpid(), signal.SIGINT) if ended == "by Ctrl-C" else (max(ids), 9)))

    Thread(target=end, daemon=True).start()
    result = CliRunner().invoke(build_app(), "backtest readings.parquet --models stuck --jobs 2")
    if ended == "by Ctrl-C":
        assert result.exit_code == 130
    else:
        assert isinstance(result.exception, GridcastError)
        assert "ended by signal 9" in str(result.exception)
    assert len(ids) == 2
    for process in ids:
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)
    assert {p.name: p.read_text() for p in (folder / "out").iterdir()} == {
        "alerts.jsonl": "earlier"
    }


@pytest.mark.parametrize(
    ("lengths", "asked", "expected"),
    [
        ([90, 50, 40], 2, [["A"], ["B", "C"]]),
        ([5, 4], 8, [["A"], ["B"]]),
        ([5, 4], None, [["A", "B"]]),
        ([300, 200, 150], None, [["A"], ["B", "C"]]),
    ],
)
def test_jobs_get_equal_work_and_by_default_only_where_it_pays(
    monkeypatch, lengths, asked, expected
):
    monkeypatch.setattr(shares, "count_cores", lambda: 2)
    monkeypatch.setattr(shares, "_READINGS_PER_JOB", 100)
    frames = [series("ni", np.ones(count), "ABC"[i]) for i, count in enumerate(lengths)]
    found = share_out(frames, Pipeline(load_config(), ["ni"]), asked)
    assert [share["ni"] for share in found] == expected
