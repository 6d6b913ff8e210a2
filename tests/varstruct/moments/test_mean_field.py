import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import lmm
import varstruct
from tests.varstruct.moments.volatilities import EXPONENTIAL, FREEZE, small_model
from varstruct.formula.symbols import t
from varstruct.moments import moment_system
from varstruct.moments.system import F0, moment, phi


def solve(volatility, horizon=10, **parameters):
    return varstruct.mean_field(volatility, forward=0.03, horizon=horizon, parameters=parameters)


@pytest.mark.parametrize(
    ("volatility", "total_variance", "separates"),
    [
        ("0.2*F0/sqrt(psi2)", math.log(1.4), True),
        ("0.3*sqrt(F0**3/ψ3)", math.log(3.7) / 3, True),
        ("0.1*t/sqrt(1 + phi)", math.sqrt(1 + 20 / 3) - 1, True),
        ("sqrt(0.01*t + 0.01*t*phi)", math.exp(0.5) - 1, True),
        ("0.2*exp(-0.1*t - φ)", math.log(1.4 - 0.4 * math.exp(-2)) / 2, True),
        ("0.3 if phi <= 0.45 else 0.03", 0.4545, True),
        ("sqrt(0.01*t + 0.1*phi)", math.e - 2, False),
        ("0.2 if t < T/2 else 0.1/sqrt(1 + phi)", math.sqrt(1.54) - 1, False),
        ("0.3*t if phi <= 0.5 else 0", 0.5, False),
    ],
)
def test_total_variance_matches_the_solution_by_hand(volatility, total_variance, separates):
    result = solve(volatility)
    assert result.total_variance == pytest.approx(total_variance, rel=1e-10)
    assert (result.scheme is not None, bool(result.note)) == (separates, not separates)
    if separates:
        undamped = float(sympy.integrate(result.g**2, (t, 0, 10)))
        assert result.scheme.numeric().V(undamped) == pytest.approx(total_variance, rel=1e-10)


def test_the_reduced_equation_solves_the_whole_moment_system():
    volatility = "0.3*(F0^3/psi3)^0.2 + 0.02*t*F0^2*psi2/psi4"
    system = moment_system(volatility)
    assert system.orders == (2, 3, 4)
    moments = [equation.lhs.expr for equation in system.equations]
    slopes = sympy.lambdify([t, moments], [equation.rhs.subs(F0, 0.03) for equation in system.equations])
    whole = solve_ivp(slopes, (0, 10), [0.03**j for j in system.orders], rtol=1e-11, atol=0).y[:, -1]
    at_horizon = {F0: 0.03, phi: solve(volatility).total_variance}
    assert whole == pytest.approx([float(moment(j).subs(at_horizon)) for j in system.orders], rel=1e-8)


@pytest.mark.parametrize(("name", "written"), [("exponential", EXPONENTIAL), ("freeze", FREEZE)])
@settings(max_examples=3)
@given(st.integers(20, 60))
def test_the_papers_schemes_are_recovered(name, written, percent):
    volatility, parameters = written
    result = solve(volatility, 30, **{**parameters, "g": percent / 100})
    theirs = varstruct.load(name).numeric(**{key: value for key, value in parameters.items() if key != "g"})
    times = np.linspace(0, 30, 31)
    assert result.phi(times) == pytest.approx(theirs.V((percent / 100) ** 2 * times), rel=1e-10)
    assert result.scheme.numeric().V(times) == pytest.approx(theirs.V(times), rel=1e-10)
    assert result.scheme.closed_form == ("f", "H", "V")


def test_integration_stops_at_each_kink_however_close():
    result = solve("0.1 + max(0, 1 - 1000*abs(t - 5))")
    assert result.phi.kinks == pytest.approx((4.999, 5, 5.001), abs=1e-12)
    assert result.total_variance == pytest.approx(0.1 + 0.0002 + 0.002 / 3, rel=1e-11)


@pytest.mark.parametrize(
    ("volatility", "time"),
    [
        ("0.4*sqrt(psi2)/F0", 6.25),
        ("0.5*(1 + phi)", 4),
        ("1/(5 - t)", 5),
        ("1/sqrt(5 - t)", 5),
        ("0.2/(1 - phi)", 25 / 3),
    ],
)
def test_an_explosion_is_timed(volatility, time):
    result = solve(volatility)
    assert result.explosion_time == pytest.approx(time, rel=1e-7)
    assert result.total_variance == math.inf
    assert solve(volatility, 0.99 * time).explosion_time is None


@pytest.mark.parametrize(
    ("volatility", "parameters", "cause"),
    [
        ("sqrt(1 - t)", {}, "not a finite real number at t = 1"),
        ("0.2/sqrt(phi)", {}, "not a finite real number at t = 0"),
        ("0.3 if phi < 0.01*t else 0", {}, "no solution"),
        ("10*sqrt(1 + phi)", {}, "too large to follow"),
        ("sigma*phi", {}, "sigma is not known"),
        ("g*exp(-phi)", {}, "Give it a value"),
        ("0.2", {"tau": 1}, "does not use the parameter tau"),
        ("0.2*t", {"t": 1}, "is a variable"),
        ("min(1, phi/a)", {"a": 0}, "divides by zero"),
        ("__import__('os')", {}, "not a known function"),
        ("g(T - t)", {"g": 1}, "two readings"),
    ],
)
def test_an_unusable_volatility_is_refused(volatility, parameters, cause):
    with pytest.raises(varstruct.SchemeError, match=cause):
        solve(volatility, **parameters)


def test_a_volatility_that_never_starts_is_flagged():
    with pytest.warns(varstruct.SchemeWarning, match="other solutions"):
        assert solve("sqrt(phi)").total_variance == 0


@pytest.mark.parametrize("backward_looking", [False, True])
def test_with_g_it_damps_a_model_as_the_scheme_does(backward_looking):
    model = replace(small_model(), backward_looking=backward_looking)
    result = pickle.loads(pickle.dumps(solve(EXPONENTIAL[0], **EXPONENTIAL[1])))
    ours, theirs = (lmm.step_covariances(model, damping) for damping in (result, result.scheme.numeric()))
    assert ours.covariances == pytest.approx(theirs.covariances, abs=1e-5)
    assert lmm.moved_quotes(model, result) == []


def test_without_g_each_rate_solves_its_own_equation():
    model, volatility = replace(small_model(), shift=0.01), "sqrt(0.01*(T - t) + 0.1*phi + F0)"
    variances = lmm.step_covariances(model, solve(volatility)).covariances.sum(axis=0).diagonal()
    alone = [varstruct.mean_field(volatility, forward=r.forward, horizon=r.fixing) for r in model.rates[1:]]
    assert variances[1:] == pytest.approx([result.total_variance for result in alone], rel=1e-7)


def test_a_rate_that_explodes_is_named():
    with pytest.raises(varstruct.SchemeError, match=r"fixes at 5 years: the model explodes at t = 4\.44"):
        lmm.step_covariances(small_model(), solve("sqrt(0.225*psi2)/F0", 1))


def test_command(cli):
    options = ["--forward", 0.03, "--horizon", 10]
    found = cli("mean-field", "a*F0/sqrt(psi2)", *options, "--set", "a=0.2", "--particles", 4000, "--json").json
    assert found["total_variance"] == pytest.approx(math.log(1.4))
    assert abs(found["particle_total_variance"] - math.log(1.4)) < 4 * found["particle_standard_error"] < 0.06
    assert "V(y) = log(1 + y)" in cli("mean-field", "0.2*F0/sqrt(psi2)", *options).out
    exploded = cli("mean-field", "0.4*sqrt(psi2)/F0", *options, "--json")
    assert (exploded.status, exploded.json["total_variance"]) == (1, "Infinity")
    assert "t = 6.25" in exploded.err


@pytest.mark.parametrize("options", [["--horizon", 0], ["--forward", "nan"], ["--forward", -1], ["--particles", 1]])
def test_command_refuses_bad_numbers(cli, options):
    assert cli("mean-field", "0.2", "--forward", 0.03, "--horizon", 1, *options).status == 2
