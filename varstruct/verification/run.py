"""Take each claim along the routes asked for, and give it one verdict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from varstruct.errors import SchemeError
from varstruct.formula import worker
from varstruct.scheme import Scheme
from varstruct.scheme.regimes import regimes, regimes_beyond
from varstruct.verification.claims.derived import OWN_CLAIMS, OwnClaim
from varstruct.verification.claims.written import WrittenClaim, read_claims
from varstruct.verification.decision import as_check, decide
from varstruct.verification.numeric_checks import Row, compare_with_table, reference_table
from varstruct.verification.printed import printed_claims
from varstruct.verification.rule_checks import rule_checks
from varstruct.verification.verdicts import Check, Finding, Source, Verification

FORMULA_ROUTES = ("algebra", "sampling")  # the only ones that can check a written claim
ROUTES = (*FORMULA_ROUTES, "ode")
DEFAULT_BUDGET = 30.0  # seconds for one claim; a backstop, since algebra is limited by effort and sampling by count


def check_scheme(
    scheme: Scheme,
    *,
    routes: Sequence[str] = ROUTES,
    claims: Mapping[str, Any] | None = None,
    derivation_only: bool = False,
    budget: float = DEFAULT_BUDGET,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Check the derivation, then the written claims, by the routes that need no simulation.

    The written claims are what the paper prints of the scheme, the scheme's own table, and ``claims``.
    """
    if not budget > 0:
        raise SchemeError(f"the budget must be a positive number of seconds, not {budget}.")
    on_formulas = any(route in FORMULA_ROUTES for route in routes)
    waiting: list[tuple[Source, OwnClaim | WrittenClaim]] = [("derivation", own) for own in OWN_CLAIMS if on_formulas]
    if not derivation_only:
        waiting += (("paper", claim) for claim in read_claims(printed_claims(scheme), scheme) if on_formulas)
        waiting += (("user", claim) for table in (scheme.claims, claims or {}) for claim in read_claims(table, scheme))
    numerics, numerical = _check_numerics(scheme, routes, budget)
    if not on_formulas:
        detail = "Only algebra and sampling can check a written claim. Add one of these routes."
        unchecked = (Check(c.text, "undecided", detail, latex=c.latex, source=source) for source, c in waiting)
        return Verification((*numerical, *unchecked))
    cases = regimes(scheme)
    # The derivation speaks only where its conditions hold. A written claim speaks of the whole ranges.
    beyond = regimes_beyond(scheme, cases) if any(source != "derivation" for source, _ in waiting) else []
    checks = []
    for source, claim in waiting:
        where = cases if source == "derivation" else cases + beyond
        try:
            check = worker.run(decide, claim, where, routes, numerics, seconds=budget)
        except worker.OutOfTime:
            check = Check(claim.text, "undecided", f"Stopped after {budget:g} s. Raise the budget.")
        except worker.Crashed as crash:
            check = Check(claim.text, "undecided", f"Not checked, because {crash}.")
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
        checks += rule_checks(scheme)
    if "ode" in routes:
        from varstruct.verification.ode import integrate_and_compare  # scipy's solvers are slow to import

        latex = r"\varphi' = g^{2} f(\varphi)^{2} \Rightarrow \varphi = V\left(\int g^{2}\right)"
        finding = integrate_and_compare(scheme.numeric(), rows)
        checks.append(as_check("φ = V(∫g²) solves φ′ = g² f(φ)²", latex, "ode", finding))
    return numerics, checks


def reference_rows(scheme: Scheme, budget: float) -> list[Row]:
    """Points of the scheme from its definition alone; none if the budget runs out."""
    try:
        return worker.run(reference_table, scheme.active_pieces, scheme.values, seconds=budget)
    except worker.Stopped:
        return []
