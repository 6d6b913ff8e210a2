"""The Appendix's quantities as numbers, for one rate."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from varstruct.errors import SchemeError
from varstruct.formula.multiprecision import evaluate
from varstruct.formula.symbols import tau_min as tau_min_symbol
from varstruct.scheme import Scheme
from varstruct.thresholds.bound import Target
from varstruct.thresholds.formulas import least_threshold
from varstruct.thresholds.search import Interval, ThresholdSearch

Feasibility: TypeAlias = Literal["every", "some", "only inconsistent", "none"]

CASES: dict[Feasibility, str] = {
    "every": "every threshold meets the bound",
    "some": "some thresholds meet the bound",
    "only inconsistent": "only thresholds that move calibrated quotes meet the bound",
    "none": "no threshold meets the bound",
}


@dataclass(frozen=True)
class RateThreshold:
    """One rate's bounds, and the thresholds that keep it below a level."""

    forward: float
    variance: float  # undamped, when the rate stops
    damped_variance: float  # at the scheme's values
    bound: float  # r(τ), likewise
    r_min: float | None  # the bound at the least threshold that moves no quote
    r_max: float  # the bound without damping
    x_star: float  # the variance that the level allows: 0 if none, infinite if any
    case: Feasibility
    meeting: tuple[Interval, ...]  # the thresholds that meet the level
    threshold: float | None  # τ(r): the largest threshold at which the bound equals the level


def evaluate_rate(
    scheme: Scheme,
    search: ThresholdSearch | None,
    target: Target,
    *,
    forward: float,
    variance: float,
    level: float,
    tau_min: float | None = None,
    shift: float = 0.0,
) -> RateThreshold:
    """``forward``, ``level`` and the results are rates as quoted; the formulas apply to them plus the shift."""
    for name, value, floor in (("forward", forward, -shift), ("level", level, -shift), ("variance", variance, 0)):
        if not floor < value < 1e100:
            raise SchemeError(f"the {name} must be a finite number above {floor + 0:g}, not {value}.")
    if tau_min is not None and not 0 <= tau_min < 1e100:
        raise SchemeError(f"tau_min must be a finite variance, 0 or more, not {tau_min}.")

    def bound(x: float) -> float:
        return target.rate(forward + shift, x) - shift

    damped = float(scheme.numeric().V(variance))
    allowed = target.variance(forward + shift, level + shift)
    least = consistent_from(scheme, search, tau_min)
    at_least = math.nan if search is None or least is None else search.variance(least, variance)
    meeting: tuple[Interval, ...] = ()
    if search is None:
        limits = None
        case: Feasibility = "every" if 0 < allowed >= damped else "none"
    else:
        meeting, limits = search.meeting(allowed, variance) if allowed else (), search.limits
        case = name_case(meeting, limits, least)
    return RateThreshold(
        forward=forward,
        variance=variance,
        damped_variance=damped,
        bound=bound(damped),
        r_min=None if math.isnan(at_least) else bound(at_least),
        r_max=bound(variance),
        x_star=allowed,
        case=case,
        meeting=meeting,
        threshold=last_crossing(meeting, limits),
    )


def consistent_from(scheme: Scheme, search: ThresholdSearch | None, tau_min: float | None) -> float | None:
    """The value of the threshold from which on no quote moves."""
    if search is None or not tau_min:
        return None
    formula = least_threshold(scheme.active_pieces, scheme.parameters[search.name].symbol)
    return None if formula is None else float(evaluate(formula, {**scheme.values, tau_min_symbol: tau_min}))


def name_case(meeting: tuple[Interval, ...], limits: Interval, least: float | None) -> Feasibility:
    """Which of ``CASES`` applies, given the intervals of thresholds that meet the level."""
    if not meeting:
        return "none"
    if meeting == (limits,):
        return "every"
    return "only inconsistent" if least is not None and meeting[-1][1] < least * (1 - 1e-12) else "some"


def last_crossing(meeting: tuple[Interval, ...], limits: Interval | None) -> float | None:
    """The largest threshold at which the bound equals the level, if there is one."""
    return max((end for interval in meeting for end in interval if end not in (limits or ())), default=None)
