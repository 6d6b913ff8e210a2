"""Scenario files from a generator that shares no code with lmm: the one in examples/own_generator."""

import runpy
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lmm

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_generator"
THEIRS = runpy.run_path(EXAMPLE / "generator.py")
SMALL = lmm.Model(np.arange(25) / 2, [0.03] * 24, lmm.Rebonato(0, 0, 0, 1, 0.2), lmm.SchoenmakersCoffey(0, 0, 0.5))


def slowed(threshold):
    return lambda y: np.minimum(y, threshold + (y - threshold) / 4)


def curves(threshold=0.6, **rules):
    return list(THEIRS["simulate"](THEIRS["NO_DAMPING"] | {"V": slowed(threshold), **rules}, paths=1400))


@pytest.fixture(scope="module")
def right():
    return curves()


@pytest.fixture
def judge(tmp_path):
    def validate(forwards):
        THEIRS["write"](tmp_path / "theirs.csv", forwards)
        model, damping = lmm.import_model(EXAMPLE / "model.toml"), SimpleNamespace(V=slowed(0.6), f=np.ones_like)
        return lmm.validate_scenarios(
            tmp_path / "theirs.csv", model, damping, layout=EXAMPLE / "layout.toml", paths=2048
        )

    return validate


def test_a_right_file_passes_with_its_pairs_and_rounding_recognised(judge, right):
    result = judge(right)
    assert result.passed and result.antithetic and result.cause is None
    assert list(result.not_run) == ["guaranteed annuity option"]
    assert "4 decimal places" in " ".join(result.notes)
    fixings = np.array([forwards[0] for forwards in right])
    costs = result.file_costs["file"]
    assert costs["any rate ≥ 70%"].value == pytest.approx((fixings >= 0.7).any(axis=0).mean())
    assert costs["worst single rate ≥ 70%"].value == pytest.approx((fixings >= 0.7).mean(axis=1).max())
    floor = ((0.01 - fixings).clip(min=0) / np.cumprod(1 + fixings, axis=0)).sum(axis=0).mean()
    assert costs["floor on the yearly rate"].value == pytest.approx(floor, rel=1e-3)
    assert costs["roughness"] == pytest.approx(result.file_costs["damped"]["roughness"], rel=0.1)


CAUSES = ["damping too weak", "damping too strong", "volatilities too high", "volatilities too low"]
CAUSES += ["other correlations", "rates capped", "paths deleted", "wrong drift", "another curve"]


@pytest.mark.parametrize("cause", CAUSES)
def test_the_cause_is_named(judge, right, monkeypatch, cause):
    if cause == "wrong drift":
        monkeypatch.setitem(THEIRS["simulate"].__globals__, "drift", lambda C, logs: -np.diag(C)[:, None] / 2)
    kept = np.max([forwards[0] for forwards in right], axis=0) < 0.7
    spoil = {
        "damping too weak": lambda: curves(threshold=0.9),
        "damping too strong": lambda: curves(threshold=0.35),
        "volatilities too high": lambda: curves(scale=lambda t, T: 1.2),
        "volatilities too low": lambda: curves(scale=lambda t, T: 0.8),
        "other correlations": lambda: curves(turn=lambda t, T, x: 0.1 * (-1) ** T),
        "rates capped": lambda: [forwards.clip(max=1) for forwards in right],
        "paths deleted": lambda: [forwards[:, kept] for forwards in right],
        "wrong drift": curves,
        "another curve": lambda: [forwards + 0.0005 for forwards in right],
    }
    result = judge(spoil[cause]())
    assert not result.passed
    assert result.cause.name == cause


@pytest.mark.parametrize(
    ("name", "changes", "options", "not_run"),
    [
        ("a.npz", {"backward_looking": True}, {}, {"caplets", "swaptions", "returns"}),
        (
            "a.parquet",
            {"variance_process": lmm.VarianceProcess(0.2, 0.5)},
            {"every_period": True, "whole_curves": True},
            set(),
        ),
        ("a.csv", {}, {"layout": {"deflator": "D", "decimals": 3}}, {"bonds", "caplets", "blow-ups", "ceiling"}),
        (
            "a.csv",
            {},
            {"layout": {"deflator": "D", "bonds": "P{maturity}", "decimals": 3, "shape": "wide"}},
            {"blow-ups"},
        ),
    ],
)
def test_our_own_files_pass_as_far_as_their_columns_go(tmp_path, name, changes, options, not_run):
    if name.endswith("parquet"):
        pytest.importorskip("pyarrow")
    model = replace(SMALL, **changes)
    lmm.write_scenarios(tmp_path / name, model, paths=1024, **options)
    result = lmm.validate_scenarios(tmp_path / name, model, paths=1024, layout=options.get("layout"))
    assert result.passed, result.verdict
    assert not_run <= result.not_run.keys() and not result.not_run.keys() & result.tests.keys()
    assert not result.antithetic


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,0,1\n1,1,0.9\n2,0,1\n2,1,\n", "path 2, year 1: deflator is empty on some paths only"),
        ("1,0,1\n1,1,-0.9\n", "path 1, year 1: deflator is negative"),
        ("1,2025,1\n1,2026,0.9\n", "Set time_unit or today"),
        ("1,0,1\n1,1,0.9\n", "1 paths are too few"),
    ],
)
def test_a_file_that_cannot_be_judged_is_refused(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text("path,time,deflator\n" + rows)
    with pytest.raises(lmm.InputError, match=message):
        lmm.validate_scenarios(tmp_path / "a.csv", SMALL)


def test_options_that_do_not_apply_are_refused(cli):
    assert "Name one with --scenarios" in cli("validate", "model.json", "--layout", "layout.toml").err
    assert "do not apply" in cli("validate", "model.json", "--scenarios", "a.csv", "--cap-rates-at", 0.7).err


def test_all_the_way_round(tmp_path, monkeypatch, cli):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert cli("import-model", "model.toml").status == 0
    design = ("design", "model.json", "--family", "formula", "--share", 0.05, "--paths", 2048, "-o", "design.toml")
    assert cli(*design).status == 0
    assert cli("export", "design.toml", "--minimal", "-o", "damping.py").status == 0

    def validated(*damping):
        monkeypatch.setattr(sys, "argv", ["generator.py", "theirs.csv", *damping])
        runpy.run_path("generator.py", run_name="__main__")
        file = ("--scenarios", "theirs.csv", "--layout", "layout.toml")
        return cli(
            "validate", "model.json", "--scheme", "design.toml", *file, "--paths", 4096, *["--json"] * len(damping)
        )

    damped = validated("damping.py")
    assert damped.status == 0, damped.json["verdict"]
    assert damped.json["file_costs"]["file"]["worst single rate ≥ 70%"]["value"] < 0.06
    forgotten = validated()
    assert forgotten.status == 1
    assert "Likely cause: damping missing" in forgotten.out
    assert "<b>damping missing</b>" in Path("validation.html").read_text(encoding="utf-8")
