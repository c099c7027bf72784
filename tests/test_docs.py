import re
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from gridcast.cli import build_app
from gridcast_schemas import Config, load_config
from gridcast_schemas.config.parse import _paths
from tests.support.engines import series

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_configurations_load(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for block in blocks(PAGES[page], "toml"):
        load_config(tomllib.loads(block))


def test_the_examples_of_a_users_model_run(tmp_path, monkeypatch):
    page = PAGES[ROOT / "docs" / "your-model.md"]
    (tmp_path / "my_models.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    (tmp_path / "gridcast.toml").write_text(blocks(page, "toml")[0])
    series("load", 100 + np.arange(72) % 24, minutes=60).write_csv(tmp_path / "load.csv")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(build_app(), blocks(page, "sh")[0].split()[2:])
    assert result.exit_code == 0, result.output
    assert " mine " in result.output and ">mine<" in Path("out/report.html").read_text("utf-8")
    mine = pl.read_parquet("out/forecasts.parquet").filter(model="mine")
    assert "fallback" not in mine["flags"][-1]
    import_module("my_models").test_smoothed()


def test_every_configuration_key_is_in_the_manual():
    manual = "".join(PAGES.values())
    assert [path for path in _paths(Config) if path.split(".")[-1] not in manual] == []
