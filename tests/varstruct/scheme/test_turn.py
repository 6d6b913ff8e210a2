"""A turn and a scale as parts of a scheme."""

import pickle

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

import lmm
import varstruct
from tests.lmm.models import flat
from varstruct.workflows import simulated_correlation

TOGETHER = (
    "damping: 1, 1/2; breakpoints: tau; turn: a*s*x where s = T - t; tau=0.5; a=0.1; scale: 1 - t/200; own_share: 1/4"
)


def test_a_turn_alone_is_a_scheme_and_survives_its_file(tmp_path):
    scheme = varstruct.load("turn: a*log(1 + T - t); a=0.5")
    (tmp_path / "s.toml").write_text(scheme.to_toml())
    again = pickle.loads(pickle.dumps(varstruct.load(tmp_path / "s.toml").numeric()))
    assert varstruct.y == scheme.V
    assert again.turn(1, 4, 0) == pytest.approx(np.log(2))


def test_the_closed_form_correlation_is_that_of_the_covariances():
    scheme, model = varstruct.load("turn: T/3; own_share: T/10"), flat(6)
    first = lmm.step_covariances(model, scheme.numeric()).covariances[0]
    values = {"T_i": 2, "T_j": 5, "rho_ij": model.correlation(model.fixings)[2, 5]}
    closed = scheme.correlation.subs({symbol: values[symbol.name] for symbol in scheme.correlation.free_symbols})
    assert float(closed) == pytest.approx(first[2, 5] / first[2, 2])


def test_derive_shows_the_correlation(cli):
    assert "rho_ij*cos(T_i/3)*cos(T_j/3) + sin(T_i/3)*sin(T_j/3)" in cli("derive", "turn: T/3").out
    shown = cli("derive", TOGETHER, "--json").json
    assert shown["turn"] == "a*s*x where s = T - t"
    assert "x_j" in shown["correlation"]
    assert r"\text{correlation} &=" in shown["latex"]


def test_a_spline_is_the_uniform_cubic_b_spline():
    weights, places = [0.3, -1, 2, 0.5, 4, 1], np.linspace(-0.5, 1.5, 41)
    numeric = varstruct.load(f"turn: spline(t - 1, {', '.join(map(str, weights))})").numeric()
    assert_allclose(numeric.turn(places + 1, 9, 0), BSpline(np.arange(-3, 7) / 3, weights, 3)(places.clip(0, 1)))


@pytest.mark.parametrize("name", ["scale", "turn"])
@pytest.mark.parametrize("sign", ["=", ":"])
def test_a_parameter_may_still_have_these_names(name, sign, tmp_path):
    scheme = varstruct.load(f"damping: 1, {name}; breakpoints: tau; tau=1; {name}{sign}0.5")
    (tmp_path / "s.toml").write_text(scheme.to_toml())
    assert (scheme.turn, scheme.scale, varstruct.load(tmp_path / "s.toml").numeric().V(5)) == (None, None, 2)


def test_a_scale_counts_in_existence_and_in_threshold_rates():
    model = flat(21, vol=0.2)  # the last rate gathers 0.8
    assert varstruct.load("damping: 1 + x").existence(model).holds
    assert not varstruct.load("damping: 1 + x; scale: 1.2").existence(model).holds
    bounds = varstruct.threshold_rates("segments: y; scale: 1/2", model)
    assert bounds.rates[20].variance == pytest.approx(0.2)


def test_verify_checks_the_rules_and_can_fail(monkeypatch):
    routes = ["sampling", "simulation"]
    checks = varstruct.verify(TOGETHER, routes=routes)
    assert checks.passed
    assert sum("turn" in check.claim or "scale" in check.claim for check in checks) == 3
    (refuted,) = varstruct.verify("turn: sqrt(40 - T)", routes="sampling").refuted
    assert refuted.counterexample["T"] > 40
    monkeypatch.setattr(sympy, "cos", sympy.sin)
    assert simulated_correlation.compare_covariances(varstruct.load(TOGETHER), 1).verdict == "refuted"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scale: x", "x cannot be used here"),
        ("scale: -1", "make it 0 or more"),
        ("turn: s where s = q", "q is not known"),
        ("turn: t where t = 2", "Give a new name"),
        ("turn: spline(t, 1, 2)", "cannot take these 3"),
        ("turn: spline(spline(spline(spline(spline(t,1,2,3,4),1,2,3,4),1,2,3,4),1,2,3,4),1,2,3,4)", "Shorten it"),
    ],
)
def test_a_bad_rule_gets_a_reason(text, message):
    with pytest.raises(varstruct.SchemeError, match=message):
        varstruct.load(text)
