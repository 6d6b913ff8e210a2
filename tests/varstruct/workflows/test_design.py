"""Designs for a 25-year model with high rates, which blows up as the paper's does and is quick to simulate."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import lmm
import varstruct
from lmm.model.pricing import atm_price, model_vols
from tests.varstruct.report.browser import open_page

PATHS = 8192

pytestmark = pytest.mark.xdist_group("design")


@pytest.fixture(scope="module")
def model():
    return lmm.Model(
        rate_times=np.arange(26.0),
        forwards=np.full(25, 0.06),
        volatility=lmm.Rebonato(0.1, 0, 0, 0.5, 0.2),
        correlation=lmm.SchoenmakersCoffey(0, 0, 0.8),
        quotes=(lmm.Quote("caplet", 7, 1, 0.2), lmm.Quote("swaption", 5, 5, 0.2)),
    )


@pytest.fixture
def model_file(model, tmp_path):
    lmm.save_model(model, tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.fixture(scope="module")
def best(model):
    return varstruct.design(model, share=0.03, paths=PATHS)


def worst(model, scheme, level=0.7):
    """By another method and other draws than the search's."""
    run = lmm.simulate(
        model, scheme.numeric(), paths=20_000, seed=99, method="euler", sampling="random", levels=[level]
    )
    return run.shares.value.max()


def assert_quotes_keep_their_prices(model, scheme):
    plain, damped = (lmm.step_covariances(model, damping) for damping in (None, scheme.numeric()))
    assert_allclose(model_vols(model, steps=damped), model_vols(model, steps=plain), rtol=1e-12)


def test_the_best_design_meets_the_target_and_beats_a_tuned_freeze(model, best, tmp_path):
    best.save(tmp_path / "design.toml")
    scheme = varstruct.load(tmp_path / "design.toml")
    assert best.reached
    assert best.undamped.share > 0.06
    assert best.confirmed.interval[1] <= 0.03
    assert 0.02 < worst(model, scheme) < 0.033
    assert_quotes_keep_their_prices(model, scheme)
    assert lmm.distortion(model, scheme.numeric()) == pytest.approx(scheme.design["distortion"], abs=1e-6)
    tuned = varstruct.design(model, share=0.03, scheme="freeze", free=["tau", "eps"], paths=PATHS)
    assert tuned.reached
    assert best.distortion < 0.8 * tuned.distortion


def test_the_seed_fixes_the_design(model, best):
    steps = []
    again = varstruct.design(model, share=0.03, paths=PATHS, progress=lambda *step: steps.append(step))
    assert again.scheme.to_toml() == best.scheme.to_toml()
    assert len(steps) > 20


def test_a_design_goes_wherever_a_scheme_does(cli, model_file, tmp_path):
    stored = Path(__file__).parents[2] / "stored/design-1.toml"
    assert varstruct.load(stored).design["target_share"] == 0.01
    for command in (["derive"], ["verify"], ["export", "--to", "c", "-o", tmp_path / "design.h"]):
        assert cli(command[0], stored, *command[1:]).status == 0
    assert cli("simulate", model_file, "--scheme", stored, "--paths", 64).status == 0


@pytest.mark.filterwarnings("ignore:design changes nothing")
def test_tuning_one_threshold_finds_the_root(model):
    no_closed_form = "damping: 1, 1/(1 + (10*(x - tau))^(1 + x)); breakpoints: tau; tau=0.1"
    found = varstruct.design(model, share=0.05, scheme=no_closed_form, paths=PATHS)
    tau = float(found.scheme.parameters["tau"].value)

    def excess(tau):
        return lmm.simulate(model, found.scheme.numeric(tau=tau), paths=PATHS, levels=[0.7]).shares.value.max() - 0.05

    root = brentq(excess, model.tau_min, model.tau_max, xtol=0.01)
    assert found.reached
    assert model.tau_min < tau < root + 0.01 < tau + 0.15


def test_tuning_passes_over_values_at_which_some_rate_has_no_scheme(model):
    scheme = varstruct.Scheme(
        damping=["1", "c"],
        breakpoints=["tau"],
        parameters={"tau": 0.5, "c": {"value": 0.5, "range": "(0, 1]"}, "k": 0.02},
        per_rate={"c": "1 - k*T"},
    )
    found = varstruct.design(model, share=0.05, scheme=scheme, free=["k"], paths=2048)
    assert found.reached
    assert found.scheme.parameters["k"].value < 1 / 24


def test_a_displaced_backward_looking_semi_annual_model(model):
    other = replace(model, rate_times=np.arange(33) / 2, forwards=np.full(32, 0.04), shift=0.02, backward_looking=True)
    found = varstruct.design(other, level=0.3, share=0.03, paths=PATHS)
    assert found.reached
    assert found.undamped.share > 0.04
    assert worst(other, found.scheme, 0.3) < 0.033
    assert_quotes_keep_their_prices(other, found.scheme)


def test_weights_spare_the_swaptions_that_matter(cli, model, model_file, best, tmp_path):
    def early(expiry, tenor):
        return np.where(expiry <= 10, 1, 0.01)

    options = ["--share", 0.03, "--paths", PATHS, "--weight", "*x*=0.01", "--weight", "1-10x*=1"]
    done = cli("design", model_file, "-o", tmp_path / "d.toml", "--json", *options)
    weighted = lmm.distortion(model, varstruct.load(tmp_path / "d.toml").numeric(), weights=early)
    assert done.json["distortion"] == pytest.approx(weighted)
    assert weighted < 0.8 * lmm.distortion(model, best.scheme.numeric(), weights=early)


def test_no_damping_where_none_is_needed(model):
    found = varstruct.design(model, share=0.3, paths=1024)
    assert (found.reached, found.distortion, found.scheme.V) == (True, 0, varstruct.y)


@pytest.mark.parametrize(
    ("options", "obstacle"),
    [
        (["--level", 0.1, "--share", 0.02], r"fixes at [5-9] years .* holds it until year"),
        (["--share", 0.02, "--scheme", "exponential"], "cannot start before tau_min"),
        (["--share", 0.02, "--scheme", "segments: a*y; a=0.5"], "moves a quote"),
        (["--view", "15=0.2,20=0.1"], "caplet 20y would have a total variance of 0.2.*V must increase"),
        (["--view", "5=0.3"], "caplet 5y has an undamped variance"),
    ],
)
def test_a_target_out_of_reach_names_what_blocks_it(cli, model_file, tmp_path, options, obstacle):
    done = cli("design", model_file, "-o", tmp_path / "d.toml", "--paths", 4096, "--json", *options)
    assert (done.status, done.json["reached"]) == (1, False)
    assert done.json["share"] > 0.02
    assert re.search(obstacle, done.err)
    assert not (tmp_path / "d.toml").exists()


@pytest.mark.parametrize("changes", [{}, {"shift": 0.03, "convention": "normal", "backward_looking": True}])
def test_a_view_is_reproduced_by_simulated_caplets(model, changes):
    model = replace(model, **changes)
    view = {12: 0.018, 18: 0.016, 24: 0.015} if changes else {12: 0.2, 18: 0.17, 24: 0.16}
    found = varstruct.design(model, view=view, paths=2048)
    assert found.reached
    assert set(found.scheme.closed_form) == {"f", "H", "V"}
    assert_quotes_keep_their_prices(model, found.scheme)
    prices = lmm.simulate(model, found.scheme.numeric(), paths=PATHS).caplet(list(view))
    for index, (expiry, vol) in enumerate(view.items()):
        right = model.discounts[expiry + 1] * atm_price(vol, 0.06, expiry + model.backward_looking, model.convention)
        assert prices.value[index] == pytest.approx(right, rel=0.015)


def test_the_report_in_a_browser(cli, tmp_path):
    lmm.save_model(lmm.calibrate("paper", method="paper", long_end=0.12, horizon=22).model, tmp_path / "model.json")
    files = ["-o", tmp_path / "d.toml", "--report", tmp_path / "d.html", "--compare", "segments: y/2"]
    done = cli("design", tmp_path / "model.json", "--level", 0.12, "--share", 0.12, "--paths", 2048, *files)
    assert done.status == 0, done.err
    with open_page(tmp_path / "d.html") as page:
        assert "No calibrated quote moves" in page.find_element("id", "finding").text
        assert len(page.find_elements("css selector", "figure > svg")) == 6
        assert "(moves quotes)" in page.page_source

        def column(table, index):
            cells = page.find_elements("css selector", f"#{table} td:nth-child({index})")
            return [float(cell.text.split("%")[0].replace("−", "-")) for cell in cells]

        assert len(column("schemes", 2)) > 7
        assert column("displacements", 3)[-1] < column("displacements", 3)[0]
        assert column("displacements", 4)[0] == 0 < column("displacements", 4)[-1]
        assert [badge.text for badge in page.find_elements("css selector", "#martingale .badge")] == ["fails", "passes"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--share", 5], "Write 1% as 0.01"),
        (["--share", "nan"], "share nan"),
        (["--level", -1], "Write 70% as 0.7"),
        (["--paths", 100], "Take at least 2000"),
        (["--free", "tau"], "Name the scheme"),
        (["--scheme", "freeze", "--free", "theta"], "Choose from: tau, eps, delta"),
        (["--scheme", "freeze", "--free", "eps=0:2"], "within its range"),
        (["--view", "12"], "EXPIRY=VOL"),
        (["--view", "99=0.2"], "no rate of the model fixes at 99"),
        (["--view", "12=20"], "Write 20% as 0.2"),
        (["--weight", "long"], "EXPIRIESxTENORS"),
        (["--weight", "*x*=0"], "at least one positive"),
    ],
)
def test_bad_input_gets_one_message(cli, model_file, tmp_path, options, message):
    done = cli("design", model_file, "-o", tmp_path / "d.toml", *options)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
