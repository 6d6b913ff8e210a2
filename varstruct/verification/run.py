"""Take each claim along the routes asked for, and give it one verdict."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from varstruct.errors import SchemeError
from varstruct.formula import worker as budgets
from varstruct.scheme import Scheme
from varstruct.verification.claims.derived import OWN_CLAIMS, OwnClaim
from varstruct.verification.claims.written import WrittenClaim, read_claims
from varstruct.verification.decision import as_check, decide
from varstruct.verification.numeric_checks import Row, compare_with_table, reference_table
from varstruct.verification.printed import printed_claims
from varstruct.verification.regimes import regimes, regimes_beyond
from varstruct.verification.verdicts import Check, Finding, Source, Verification

ROUTES = ("algebra", "sampling", "ode")
DEFAULT_BUDGET = 30.0  # seconds for one claim; a backstop, since algebra is limited by effort and sampling by count


def check_scheme(
    scheme: Scheme,
    *,
    routes: Iterable[str] = ROUTES,
    claims: Mapping[str, Any] | None = None,
    derivation_only: bool = False,
    budget: float = DEFAULT_BUDGET,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Check the derivation, then the written claims, by the routes that need no simulation.

    The written claims are what the paper prints of the scheme, the scheme's own table, and ``claims``.
    """
    routes = chosen_routes(routes, ROUTES)
    if not budget > 0:
        raise SchemeError(f"the budget must be a positive number of seconds, not {budget}.")
    on_formulas = bool({"algebra", "sampling"} & set(routes))
    waiting: list[tuple[Source, OwnClaim | WrittenClaim]] = [("derivation", own) for own in OWN_CLAIMS if on_formulas]
    if not derivation_only:
        waiting += (("paper", claim) for claim in read_claims(printed_claims(scheme), scheme) if on_formulas)
        waiting += (("user", claim) for table in (scheme.claims, claims or {}) for claim in read_claims(table, scheme))
    numerics, numerical = _check_numerics(scheme, routes, budget)
    cases = regimes(scheme) if waiting else []
    # The derivation speaks only where its conditions hold. A written claim speaks of the whole ranges.
    beyond = regimes_beyond(scheme, cases) if any(source != "derivation" for source, _ in waiting) else []
    checks = []
    for source, claim in waiting:
        where = cases if source == "derivation" else cases + beyond
        try:
            check = budgets.run(decide, claim, where, routes, numerics, seconds=budget)
        except budgets.OutOfTime:
            check = Check(claim.text, "undecided", f"Stopped after {budget:g} s. Raise the budget.")
        checks.append(replace(check, latex=claim.latex, source=source))
        if progress:
            progress(len(checks), len(waiting))
    return Verification(tuple(checks)).including(*numerical)


def _check_numerics(scheme: Scheme, routes: Sequence[str], budget: float) -> tuple[Finding | None, list[Check]]:
    """The functions on arrays against the definition, and against the ODE."""
    rows = reference_rows(scheme, budget) if {"sampling", "ode"} & set(routes) else []
    numerics, checks = None, []
    if "sampling" in routes:
        numerics = compare_with_table(scheme.numeric(), rows)
        checks.append(as_check("the numeric f, H and V follow the definition", None, "sampling", numerics))
    if "ode" in routes:
        from varstruct.verification.ode import integrate_and_compare  # scipy's solvers are slow to import

        latex = r"\varphi' = g^{2} f(\varphi)^{2} \Rightarrow \varphi = V\left(\int g^{2}\right)"
        finding = integrate_and_compare(scheme.numeric(), rows)
        checks.append(as_check("φ = V(∫g²) solves φ′ = g² f(φ)²", latex, "ode", finding))
    return numerics, checks


def chosen_routes(routes: Iterable[str], known: Sequence[str]) -> tuple[str, ...]:
    chosen = (routes,) if isinstance(routes, str) else tuple(routes)
    unknown = [route for route in chosen if route not in known]
    if unknown or not chosen:
        cause = f"there is no route {unknown[0]!r}" if unknown else "no route was chosen"
        raise SchemeError(f"{cause}. Choose from: {', '.join(known)}.")
    return chosen


def reference_rows(scheme: Scheme, budget: float) -> list[Row]:
    try:
        return budgets.run(reference_table, scheme.active_pieces, scheme.values, seconds=budget)
    except budgets.OutOfTime:
        return []
