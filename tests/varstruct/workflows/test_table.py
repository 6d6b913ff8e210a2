"""Tables, applied as a generator would, against lmm's covariances."""

import csv
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import lmm
import varstruct

MODEL = lmm.Model(
    np.arange(9.0), np.full(8, 0.04), lmm.Rebonato(0.1, 0.05, 0, 0.4, 0.4), lmm.SchoenmakersCoffey(0.1, 0, 0.5)
)


@pytest.fixture(scope="module")
def everything():
    return varstruct.Scheme(
        damping=[1, "c"],
        breakpoints=["tau"],
        decorrelation="tau",
        own_share="t/10",
        turn="T*t/20 + x",
        scale="1 - t/20",
        parameters={"tau": 0.2, "c": 0.5},
        per_rate={"c": "1 - T/10"},
    )


def rows_of(path):
    with path.open() as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def applied(path, model, steps_per_year):
    """Each rate's loadings on the common drivers and on its own, multiplied out."""
    undamped, n = lmm.step_covariances(model, steps_per_year=steps_per_year).covariances, len(model.forwards)
    values, vectors = np.linalg.eigh(undamped)
    usual, loadings = vectors * np.sqrt(values.clip(min=0))[:, None], np.zeros((len(undamped), n, 2 * n + 1))
    for row in rows_of(path):
        step, rate, root_of_time = int(row["step"]), int(row["rate"]), (row["end"] - row["start"]) ** 0.5
        if "multiplier" in row:
            size = row["undamped_volatility"] * root_of_time
            common = np.append(usual[step, rate] * np.cos(row["turn"]), size * np.sin(row["turn"]))
            common *= row["multiplier"] * (1 - row["own_share"]) ** 0.5
            own = row["multiplier"] * size * row["own_share"] ** 0.5
        else:
            common = np.array([value for key, value in row.items() if key.startswith("factor_")]) * root_of_time
            own = row["own"] * root_of_time
        loadings[step, rate, : len(common)], loadings[step, rate, n + 1 + rate] = common, own
    return loadings @ loadings.swapaxes(1, 2)


def miss(found, right):
    deviations = np.sqrt(np.einsum("sii->si", right)) + 1e-150
    return abs((found - right) / deviations[:, :, None] / deviations[:, None]).max()


def checked(path, scheme, model=MODEL, steps_per_year=1, **options):
    """The table, once its variances are seen to be exact and its errors to be those that it states."""
    written = varstruct.export_table(model, scheme, path, steps_per_year=steps_per_year, **options)
    found = applied(path, model, steps_per_year)
    right = lmm.step_covariances(model, scheme and scheme.numeric(), steps_per_year=steps_per_year).covariances
    np.testing.assert_allclose(np.einsum("sii->si", found), np.einsum("sii->si", right), rtol=1e-11)
    assert miss(found, right) == pytest.approx(written.step_error, abs=1e-10)
    assert miss(found.cumsum(axis=0), right.cumsum(axis=0)) == pytest.approx(written.total_error, abs=1e-10)
    return written


@pytest.mark.parametrize("model", [MODEL, replace(MODEL, backward_looking=True)])
def test_multipliers_close_in_on_the_covariances_as_steps_shorten(model, everything, tmp_path):
    yearly, monthly = (checked(tmp_path / "a.csv", everything, model, steps).total_error for steps in (1, 12))
    assert monthly < yearly / 5 and yearly < 0.05


def test_rules_that_are_constant_in_time_are_exact(tmp_path):
    scheme = varstruct.load("damping: 1/2; own_share: T/10")
    assert checked(tmp_path / "a.csv", scheme).step_error < 1e-12
    for row in rows_of(tmp_path / "a.csv"):
        assert [row["multiplier"], row["turn"], row["own_share"]] == pytest.approx([0.5, 0, row["fixing"] / 10])
        assert row["end"] <= row["fixing"]


def test_loadings_are_exact_unless_factors_are_dropped(everything, tmp_path):
    assert checked(tmp_path / "a.csv", everything, steps_per_year=2, loadings=True).step_error < 1e-11
    fewer = checked(tmp_path / "a.csv", everything, factors=3)
    assert fewer.columns == ["own", "factor_1", "factor_2", "factor_3"] and 1e-4 < fewer.step_error < 0.2


@pytest.mark.parametrize("name", ["freeze", "decorrelation"])
@pytest.mark.parametrize("loadings", [False, True])
def test_a_rate_that_is_frozen_or_wholly_on_its_own(name, loadings, tmp_path):
    scheme = varstruct.load(name).with_values(tau=0.6, **{"eps": 0} if name == "freeze" else {})
    assert checked(tmp_path / "a.csv", scheme, loadings=loadings).total_error < 0.15


def test_the_workbook_has_the_same_rows_and_a_grid_for_each_rule(everything, tmp_path):
    for name in ("a.csv", "a.xlsx"):
        varstruct.export_table(MODEL, everything, tmp_path / name)
    book, rows = openpyxl.load_workbook(tmp_path / "a.xlsx"), rows_of(tmp_path / "a.csv")
    headings, *cells = book["Table"].values
    assert list(headings) == list(rows[0])
    np.testing.assert_allclose(cells, [list(row.values()) for row in rows], rtol=1e-14)
    for name in ("multiplier", "turn", "own_share"):
        grid = list(book[name].values)[4:]
        assert [grid[int(r["step"])][2 + int(r["rate"])] for r in rows] == pytest.approx([r[name] for r in rows])
        assert grid[3][2 + 3] is None
    assert any("Correlations are within" in str(line) for (line,) in book["About"].values)


def test_the_command(cli, tmp_path, monkeypatch):
    lmm.save_model(MODEL, model := tmp_path / "model.json")
    done = cli("table", model, "--scheme", "step", "--set", "tau=0.3", "-o", tmp_path / "a.csv")
    assert done.status == 0 and "Every variance is then exact" in done.out
    assert cli("table", model, "--factors", "2", "-o", tmp_path / "a.csv", "--json").json["columns"][-1] == "factor_2"
    monkeypatch.setattr("varstruct.workflows.table.files._MOST_CELLS", 100)
    for name, more, message in (
        ("b.npz", [], ".csv or .xlsx"),
        ("b.csv", ["--factors", "9"], "8"),
        ("b.xlsx", [], "cells"),
    ):
        refused = cli("table", model, "-o", tmp_path / name, *more)
        assert refused.status == 2 and message in refused.err and not (tmp_path / name).exists()
