"""The commands on markets with smiles, and on models with stochastic variance."""

import numpy as np
import pytest

import lmm
import varstruct
from tests.lmm.models import flat
from tests.lmm.smile_markets import EXAMPLE, PROCESS
from tests.varstruct.report.browser import open_page
from varstruct.workflows.design.view import caplet, fit_view
from varstruct.workflows.other_shifts import shift_trial, shifts_to_try

MODEL = flat(21, shift=0.02, convention="normal", quotes=(lmm.Quote("caplet", 3, 1, 0.01),), variance_process=PROCESS)


@pytest.fixture
def model_file(tmp_path):
    lmm.save_model(MODEL, tmp_path / "model.json")
    return tmp_path / "model.json"


def test_a_study_with_stochastic_variance(cli, tmp_path):
    schemes = 'schemes = { a = { scheme = "exponential", tau = 0.1 } }\n'
    calibration = "[calibration]\nhorizon = 20\nvariance_process = { kappa = 0.15, eta = 0.7 }\n"
    (tmp_path / "study.toml").write_text(f'market = "{EXAMPLE.as_posix()}"\n{schemes}{calibration}')
    done = cli("study", tmp_path / "study.toml", "-o", tmp_path, "--paths", 200, "--json")
    assert done.status == 0, done.err
    assert (done.json["formulas"][0]["thresholds"], done.json["other_shifts"]) == (None, [])
    assert lmm.load_model(tmp_path / "model.json").variance_process == PROCESS
    with open_page(tmp_path / "report.html") as page:
        assert len(page.find_elements("css selector", "#smile-fit svg")) == 2
        text = page.find_element("tag name", "body").text
        assert "fitted to smiles" in text
        assert "They bound a lognormal rate" in text


def test_other_shifts_trade_blow_ups_for_negative_rates(paper_model):
    trials = [shift_trial(paper_model, s, 0.7, paths=512, steps_per_year=1) for s in shifts_to_try(paper_model)]
    assert [(trial.shift, trial.is_own) for trial in trials[:2]] == [(0, True), (0.01, False)]
    assert trials[0].worst_rate.share > 0.15 > 0.01 > trials[-1].worst_rate.share
    assert (np.diff([trial.negative_share.value for trial in trials[:4]]) > 0).all()
    assert trials[-1].floor.value.value > 2 * trials[0].floor.value.value
    assert shifts_to_try(MODEL) == []


def test_no_shift_is_tried_that_a_forward_rate_rules_out():
    model = flat(rate=-0.008, shift=0.031, provenance={"market": {}})
    assert shifts_to_try(model) == [0.031, 0.06, 0.15]


def test_a_view_is_met_with_the_process():
    view = {10: 0.008, 20: 0.0065}
    steps = lmm.step_covariances(MODEL, fit_view(MODEL, view).numeric(), steps_per_year=2)
    assert lmm.model_vols(MODEL, [caplet(MODEL, expiry) for expiry in view], steps) == pytest.approx(
        [*view.values()], 1e-6
    )


def test_the_commands_name_the_process(cli, model_file, tmp_path):
    for command, name in (("simulate", "paths.csv"), ("validate", "page.html"), ("covariances", "steps.npz")):
        paths = () if command == "covariances" else ("--paths", 1024)
        done = cli(command, model_file, "-o", tmp_path / name, *paths)
        assert done.status == 0, done.err
        assert "kappa = 0.15, eta = 0.7" in done.out
    assert "by Fourier inversion" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_what_assumes_a_lognormal_rate_says_so(cli, model_file):
    done = cli("thresholds", "exponential", "--model", model_file)
    assert (done.status, done.out) == (2, "")
    assert "that of a lognormal rate" in done.err
    with pytest.warns(lmm.ModelWarning, match="those of a lognormal rate"):
        lmm.step_covariances(
            flat(3, variance_process=PROCESS),
            varstruct.mean_field("g*F0**2/psi2", forward=0.03, horizon=3, parameters={"g": 0.2}),
        )
