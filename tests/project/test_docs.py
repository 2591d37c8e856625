"""Every example, docstring and snippet runs; and imports point one way."""

import ast
import doctest
import inspect
import re
import runpy
import sys

import numpy as np
import pytest
from conftest import ROOT, data_folder

import sktime_dgfc
from sktime_dgfc import datasets, experts, metrics, plotting, simulate
from sktime_dgfc.forecasting.base import BaseDGFCForecaster
from sktime_dgfc.forecasting.decisions import Decisions
from sktime_dgfc.forecasting.posterior import Posterior

PUBLIC = [
    getattr(module, name)
    for module in (sktime_dgfc, datasets, experts, metrics, plotting, simulate)
    for name in module.__all__
]
METHODS = [
    getattr(BaseDGFCForecaster, f"predict_{name}")
    for name in ("paths", "hdi", "missing", "components", "residuals")
] + [method for name, method in vars(Decisions).items() if not name.startswith("_")]
PAGES = [
    path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in path.read_text("utf-8")
]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "thing",
    [*PUBLIC, *METHODS, Posterior, sktime_dgfc.PathDistribution.from_paths],
    ids=lambda thing: thing.__name__,
)
def test_docstring_example(thing):
    text = inspect.getdoc(thing)
    names = {"paper_folder": data_folder("paper")} if "paper_folder" in text else {}
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, thing.__name__, None, 0)
    )
    assert result.attempted and not result.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_print_what_the_page_shows(page, capsys):
    """A text block straight after a snippet is that snippet's output."""
    names = {}
    blocks = re.findall(
        r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", page.read_text("utf-8"), re.DOTALL
    )
    assert blocks
    for code, shown in blocks:
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split()


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [thing.__name__ for thing in PUBLIC + METHODS] + list(
        inspect.signature(sktime_dgfc.Prior).parameters
    )
    assert [name for name in names if f"`{name}" not in page] == []


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


@pytest.mark.slow
def test_backtest_example(monkeypatch, capsys, tmp_path):
    run_example("backtest", monkeypatch)
    scores = {
        name: float(score)
        for name, score in re.findall(r"(\w+) +scaled CRPS ([\d.]+)", capsys.readouterr().out)
    }
    assert scores["AutoDGFC"] < scores["VAR"] and (tmp_path / "fan_chart.png").exists()


def test_pipeline_example(monkeypatch):
    forecast = run_example("pipeline", monkeypatch)["forecast"]
    assert isinstance(forecast, sktime_dgfc.PathDistribution)
    expected = [50 if day.dayofweek >= 5 else 20 for day in forecast.index]
    assert forecast.mean()["museum"].tolist() == pytest.approx(expected, rel=0.12)


@pytest.mark.slow
def test_grid_search_example(monkeypatch):
    assert run_example("grid_search", monkeypatch)["search"].best_params_ == {
        "difference": "log",
        "sp": 12,
    }


def test_stock_example(monkeypatch, tmp_path):
    found = run_example("stock", monkeypatch)
    demand = 7 * 1.1 * np.array(list(found["items"].values()))
    first_week = found["orders"].groupby("item", sort=False)["value"].first()[list(found["items"])]
    assert (1.02 * demand < first_week).all() and (first_week < 1.5 * demand).all()
    assert (found["table"]["skill"] > 0).all() and (tmp_path / "report.png").exists()


@pytest.mark.slow
def test_chronos_example(monkeypatch, chronos):
    found = run_example("chronos_orders", monkeypatch)
    means, orders = found["totals"].mean()["sales"].droplevel(-1), found["orders"].squeeze(axis=1)
    assert means["__total"] == pytest.approx(means.drop("__total").sum())
    assert means["__total"] < orders["__total"].item() < orders.drop("__total").sum()


def test_holidays_example(monkeypatch, tmp_path):
    forecast = run_example("holidays_daily", monkeypatch)["forecast"]
    assert forecast["2024-12-25"] < 0.55 * forecast["2024-12-18"]
    assert forecast["2024-12-26"] > 1.1 * forecast["2024-12-19"]
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_promotions_example(monkeypatch, tmp_path):
    effect = run_example("promotions", monkeypatch)["parts"]["promotion"]
    assert effect.tolist() == pytest.approx([0, 0, 150, -60, 0, 0, 0, 0], abs=15)
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_hierarchy_example(monkeypatch, tmp_path):
    low, high = run_example("hierarchy", monkeypatch)["december"].loc["south", "Truro"]
    assert 170 < low < 1.8 * 150 < high < 400 and (tmp_path / "hierarchy.png").exists()


@pytest.mark.slow
def test_examples_on_the_papers_data(monkeypatch, paper_folder, tmp_path):
    means = run_example("what_if", monkeypatch, paper_folder)["means"]
    assert (means["scenario"] < means["baseline"]).loc["2008Q3", ["gdpgrowth", "employ"]].all()
    run_example("crime_posterior", monkeypatch, paper_folder)
    assert len(list(tmp_path.glob("*.png"))) == 5


SIDE_ROOMS = {"experts", "metrics", "plotting", "simulate", "datasets"}
FORBIDDEN = {
    "kernels": {"model", "forecasting", "pandas", "sktime", "skpro", "scipy"} | SIDE_ROOMS,
    "model": {"forecasting", "pandas", "sktime", "skpro", "torch"} | SIDE_ROOMS,
    "forecasting": {"torch"} | SIDE_ROOMS,
}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_point_downward(layer):
    imported = set()
    for path in (ROOT / "sktime_dgfc" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or alias.name for alias in node.names]
                names = [name for name in names if not name.startswith("experts.")]  # the model's
                imported |= {name.split(".")[0] for name in names}
    assert "numpy" in imported and not imported & FORBIDDEN[layer]
