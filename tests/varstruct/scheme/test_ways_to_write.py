"""V and H given whole, cases and kinks in a piece, and the new spellings wherever a formula can stand."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varstruct
from tests.varstruct.references import derived
from varstruct import Scheme, SchemeError
from varstruct.formula.printers import plain

Y = np.array([0.3, 0.9, 1.2, 2.0, 7.0])
# Examples 2.1 and 2.2 of Hasenbichler, Müller and Thonhauser (arXiv:2402.10215), in their notation.
EXPONENTIAL = [
    "V: y, tau + tau/2*log(2*y/tau - 1); thresholds: tau",
    "H: x, tau/2 + tau/2*exp(2*(x - tau)/tau); breakpoints: tau",
    r"V(y) = \begin{cases} y & \text{if } y \leq \tau, \\ \tau + \frac{\tau}{2} \; "
    r"\log\left(\frac{2 y}{\tau} - 1\right) & \text{if } y > \tau. \end{cases}",
    r"$f(x) = \mathbb{1}_{[0,\tau]}(x) + \mathbb{1}_{(\tau,\infty)}(x)\exp\left(-\frac{x-\tau}{\tau}\right)$",
    r"damping: \exp\left(-\frac{\left(x-\tau\right)^+}{\tau}\right)",
    "damping:\t[1 for x ≤ τ, exp(1 - x/τ) otherwise]",
    "damping: =IF(x<=tau; 1; EXP((tau-x)/tau))",
    "damping: 1, e^(-u/w), where u = x - τ, w = τ; breakpoints: τ",
    "segments: y if y < tau else tau + (tau/2) ln(2y/tau - 1)",
]
FREEZE = (
    r"H(x) = \begin{cases} x & x \leq \tau(1-\delta) \\ (1 - \delta)\tau + \frac{\delta \tau (x - (1 - \delta) \ \tau)}"
    r"{\tau - x (1 - \epsilon) - (1 - \delta) \epsilon \tau} & \tau(1-\delta) < x \leq \tau \\"
    r"\frac{x - (1 - \epsilon (\delta + \epsilon - \delta \epsilon)) \tau}{\epsilon^2} & \tau < x \end{cases};"
    r"\tau = 0.9551; \epsilon = 0.3 \in (0, 1); \delta = 0.2 \in [0, 1)"
)


@pytest.mark.parametrize("text", EXPONENTIAL, ids=range(len(EXPONENTIAL)))
def test_the_papers_exponential_damping_however_it_is_written(text, tmp_path):
    scheme = derived(f"{text}; tau=0.9551")
    (tmp_path / "again.toml").write_text(scheme.to_toml(), encoding="utf-8")
    assert scheme.closed_form == ("f", "H", "V")
    assert_allclose(scheme.numeric(τ=0.5).V(Y), np.where(Y < 0.5, Y, 0.5 + np.log(abs(4 * Y - 1)) / 4), rtol=1e-12)
    assert varstruct.load(tmp_path / "again.toml", budget=np.inf).definition == scheme.definition


@pytest.mark.parametrize("delta", [0.2, 0])
def test_the_papers_freeze_from_its_printed_H(delta):
    right = varstruct.load("freeze").numeric(eps=0.3, delta=delta)
    assert_allclose(derived(FREEZE).numeric(epsilon=0.3, delta=delta).V(Y), right.V(Y), rtol=1e-12)


def test_a_given_H_is_kept_where_no_rule_would_find_it():
    scheme = Scheme(H="x*exp(atan(x^3))", budget=np.inf)
    assert plain(scheme.H) == "x*exp(atan(x**3))"
    assert_allclose(scheme.numeric().V(Y * np.exp(np.arctan(Y**3))), Y, rtol=1e-9)


def test_the_root_of_a_square_is_no_kink_in_the_factor():
    scheme = derived("H: x, 2 - 1/(1 + (x - 1)/s); breakpoints: 1; s=2")
    assert scheme.closed_form == ("f", "H", "V")
    assert "Abs" not in str(scheme)
    assert scheme.numeric().V(1.5) == pytest.approx(3)


def test_a_kink_in_H_is_split_even_where_the_ranges_do_not_place_it():
    scheme = derived("H: max(x, 2x - 1 - a); a=1 in (-5, 5)")
    assert scheme.numeric(a=2).V([2, 9]).tolist() == [2, 6]
    with pytest.raises(SchemeError, match="must be positive and increase"):
        scheme.with_values(a=-3)


def test_a_V_that_is_continuous_only_at_its_values_is_refused_at_others():
    scheme = Scheme(V=["y", "sqrt(y)"], thresholds="tau", parameters={"tau": 1}, budget=np.inf)
    assert scheme.numeric().V(9) == pytest.approx(3)
    with pytest.raises(SchemeError, match="V jumps from 4 to 2 at y = tau"):
        scheme.with_values(tau=4)


@pytest.mark.parametrize(
    ("text", "V_at_9"),
    [
        ("V: min(y, sqrt(tau*y)); tau=4", 6),
        ("V: min(y, tau*(y/tau)^p); tau=1; p=0.5 in (0, 1)", 3),
        ("segments: min(y, tau + m*(y - tau)); tau=1; m=0.25 in [0, 1]", 3),
        ("segments: min(y, 1 + (y - 1)/2, 2 + (y - 3)/6)", 3),
        ("damping: min(1, max(eps, exp(1 - x))); eps=0.5 in (0, 1)", 1 + np.log(2) + (9 - 2.5) / 4),
        ("damping: sqrt(max(eps, 1/cosh(x))); eps=0.5 in (0, 1)", np.arccosh(2) + (9 - np.sqrt(3)) / 2),
        ("damping: min(1, sqrt(tau/x)); tau=1", np.sqrt(17)),
        ("segments: log(1 + y) if p == 0 else ((1 + y)^p - 1)/p; p=0 in [0, 1]", np.log(10)),
    ],
)
def test_a_kink_whose_place_follows_from_the_ranges_has_closed_forms(text, V_at_9):
    scheme = derived(text)
    assert scheme.closed_form == ("f", "H", "V")
    assert scheme.numeric().V(9) == pytest.approx(V_at_9, rel=1e-12)


def test_a_split_at_a_kink_holds_at_the_ends_of_the_range():
    scheme = derived("damping: max(eps, exp(-x)); eps=0.5 in [0, 1]")
    assert (scheme.numeric(eps=0).V(4), scheme.numeric(eps=1).V(4)) == pytest.approx((np.log(3), 4))


@pytest.mark.parametrize(
    ("text", "at_fault", "cause"),
    [
        ("V: y, 2 + y/2; thresholds: 1", "2 + y/2", "V jumps from 1 to 2.5 at y = 1"),
        ("V: y, 0.9773sqrt(y); thresholds: 0.9551", "0.9773sqrt(y)", "from 0.9551 to 0.955107"),
        ("H: max(x, 2x - a), x; breakpoints: 1; a=2", "max(x, 2x - a)", "Give H piece by piece"),
        ("H: 1 + x", "1 + x", "H must start at 0, but is 1"),
        ("segments: y if y < 1 else y/2", "y if y < 1 else y/2", "V jumps"),
        ("damping: 1 if p < 1 else 2; p=3", "1 if p < 1 else 2", "must bound x"),
        ("damping: 1 if sin(x) < 0 else 2", "1 if sin(x) < 0 else 2", "was not found"),
        ("damping: 1, 3 - x; breakpoints: 1", "3 - x", "is negative beyond"),
        ("damping: 1/(1 + x, 1; breakpoints: 1", "(", "not closed"),
        ("V: y if y < 1, 1/2y if y > 1", "1/2y", "two readings"),
        ("damping: 1, y; breakpoints: y", "y", "y cannot be used here"),
        ("damping: 1, 0,5; breakpoints: 0,9", "0,5", "decimal comma: 0.5 or 0, 5"),
        ("damping: 1; tau=0,95", "95", "decimal comma"),
        ("damping: 1; tau=1; eps=1/2π", "1/2π", "two readings"),
        ("turn: t*u where u = 1/2T", "1/2T", "two readings"),
    ],
)
def test_an_error_points_into_the_line(text, at_fault, cause):
    with pytest.raises(SchemeError, match=re.escape(cause)) as refusal:
        varstruct.load(text)
    place = refusal.value.location
    assert (place.text, place.start, place.end - place.start) == (text, text.index(at_fault), len(at_fault))


def test_an_error_points_into_the_file(tmp_path):
    (tmp_path / "s.toml").write_text("# '1/2x'\nbreakpoints = [1]\ndamping = [\n  '1',\n  '1/2x',\n]\n")
    with pytest.raises(SchemeError, match="at line 5, character 4: 1/2x has two readings"):
        varstruct.load(tmp_path / "s.toml")


@pytest.mark.parametrize("name", ["V", "H"])
@pytest.mark.parametrize("sign", ["=", ":"])
def test_a_parameter_may_still_be_called_V_or_H(name, sign, tmp_path):
    scheme = varstruct.load(f"{name}{sign}exp(0)/2, tau=1; damping: 1, {name}; breakpoints: tau")
    (tmp_path / "s.toml").write_text(scheme.to_toml())
    assert varstruct.load(tmp_path / "s.toml").numeric().V(5) == 2
    assert varstruct.load(f"V: {name}y; {name}{sign}0.5").numeric().V(5) == 2.5


def test_rules_and_values_take_conditionals():
    numeric = Scheme(
        damping=["1", "c"],
        breakpoints="tau",
        turn="a ln(t - 5) if 5 < t < T - 1 else 0",
        scale="IF(OR(t<2,T<=10),1,50%)",
        own_share=r"\frac{(t - 4)^+}{T}\,\mathbb{1}_{\{x > 2\tau\}}",
        per_rate={"τ": "tau_min if T > 10 else 2tau_max"},
        parameters={"tau": "3 if 1 > 2 else ½", "a": "2π", "c": r"\frac{1}{3}"},
    ).numeric()
    assert_allclose(numeric.turn([1, 5, 7, 19.5], 20, 0), [0, 0, 2 * np.pi * np.log(2), 0])
    assert_allclose(numeric.scale([1, 3, 3], [20, 20, 10]), [1, 0.5, 1])
    assert_allclose(numeric.own_share(6, 10, [0.9, 1.1]), [0, 0.2])
    rates = [SimpleNamespace(fixing=fixing, tau_min=0.7, tau_max=2) for fixing in (5, 20)]
    assert [numeric.for_rate(rate).values["tau"] for rate in rates] == [4, 0.7]
