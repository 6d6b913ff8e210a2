"""Take each claim along the routes asked for, and give it one verdict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from varstruct.cache.results import Shelf
from varstruct.derivation.attempts import Clock
from varstruct.errors import SchemeError
from varstruct.formula import worker
from varstruct.formula.sign_scan import FARTHEST, NEAREST
from varstruct.scheme import Scheme
from varstruct.scheme.properties import validity
from varstruct.scheme.regimes import Regime, as_defined, regimes, regimes_beyond, remainder
from varstruct.scheme.scheme import identity_of
from varstruct.verification.claims.derived import OWN_CLAIMS, OwnClaim
from varstruct.verification.claims.written import WrittenClaim, read_claims
from varstruct.verification.decision import Ground, as_check, decide, grounds
from varstruct.verification.numeric_checks import Row, compare_with_table, reference_table
from varstruct.verification.printed import printed_claims
from varstruct.verification.rule_checks import rule_checks
from varstruct.verification.verdicts import Check, Finding, Source, Verification

FORMULA_ROUTES = ("algebra", "sampling")  # the only ones that can check a written claim
ROUTES = (*FORMULA_ROUTES, "ode")
DEFAULT_BUDGET = 30.0  # seconds for one claim; a backstop, since algebra is limited by effort and sampling by count
_CHECKS: Shelf[tuple[Check, ...]] = Shelf("checks", (Check,))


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
    written: list[tuple[Source, WrittenClaim]] = []
    if not derivation_only:
        written += (("paper", claim) for claim in read_claims(printed_claims(scheme), scheme) if on_formulas)
        written += (("user", claim) for table in (scheme.claims, claims or {}) for claim in read_claims(table, scheme))
    asked = (sorted(set(routes)), derivation_only or (scheme.claims, claims or {}))
    cases = regimes(scheme) if on_formulas else []
    checks, from_cache = recall_checks(
        scheme, (asked, cases), lambda: _checks(scheme, cases, written, routes, derivation_only, budget, progress)
    )
    return Verification(checks, from_cache)


def recall_checks(
    scheme: Scheme, question: Any, work_out: Callable[[], tuple[Check, ...]]
) -> tuple[tuple[Check, ...], bool]:
    """Checks of exactly these formulas, ranges and values, and whether they came from the cache."""
    if scheme.timed_out:
        return work_out(), False
    return _CHECKS.recall((identity_of(scheme), question), work_out)


def _checks(
    scheme: Scheme,
    cases: list[Regime],
    written: list[tuple[Source, WrittenClaim]],
    routes: Sequence[str],
    derivation_only: bool,
    budget: float,
    progress: Callable[[int, int], None] | None,
) -> tuple[Check, ...]:
    numerics, numerical = _check_numerics(scheme, routes, budget)
    if not cases:
        detail = "Only algebra and sampling can check a written claim. Add one of these routes."
        unchecked = (Check(c.text, "undecided", detail, latex=c.latex, source=source) for source, c in written)
        return (*numerical, *unchecked)
    checks: list[Check] = []

    def check(source: Source, claim: OwnClaim | WrittenClaim, on: list[Ground]) -> None:
        try:
            found = worker.run(decide, claim, on, routes, numerics, seconds=budget)
        except worker.Stopped as stop:
            found = Check(claim.text, "undecided", _why_stopped(stop, budget))
        checks.append(replace(found, latex=claim.latex, source=source))
        if progress:
            progress(len(checks), len(OWN_CLAIMS) + len(written))

    # The derivation speaks only where its conditions hold. A written claim speaks of the whole ranges.
    for own in OWN_CLAIMS:
        check("derivation", own, [Ground(case, case) for case in cases])
    if written:
        is_proved = all(c.verdict == "proved" for own, c in zip(OWN_CLAIMS, checks, strict=True) if own.vouches)
        everywhere = _grounds(cases + regimes_beyond(scheme, cases), len(cases) if is_proved else 0, budget)
        for source, claim in written:
            check(source, claim, everywhere)
    valid = [] if derivation_only else [_validity(scheme, routes, budget)]
    return Verification(tuple(checks)).including(*valid, *numerical).checks


def _why_stopped(stop: worker.Stopped, budget: float) -> str:
    if isinstance(stop, worker.OutOfTime):
        return f"Stopped after {budget:g} s. Raise the budget."
    return f"Not checked, because {stop}."


def _grounds(known: list[Regime], already_proved: int, budget: float) -> list[Ground]:
    try:
        return worker.run(grounds, known, already_proved, seconds=budget)
    except worker.Stopped:  # then nothing is taken for granted
        return [*(Ground(regime, as_defined(regime)) for regime in known), Ground(*[remainder(known)] * 2)]


def _validity(scheme: Scheme, routes: Sequence[str], budget: float) -> Check:
    """Loading has searched the scheme for a fault. Here a proof is tried that there is none."""
    claim, pieces = "the scheme is valid at its values", scheme.active_pieces
    found = validity(pieces, scheme.values, Clock(budget)) if "algebra" in routes else {}
    searched = [str(piece.number) for piece in pieces if found.get(piece.number) != "certified"]
    if not searched:
        return Check(claim, "proved", "Certified on the whole of every piece.", ("algebra",))
    detail = f"Piece {', '.join(searched)} is not certified, only searched: from {NEAREST:g} to {FARTHEST:g} past its "
    return Check(claim, "sampled", detail + "start, no fault was found.", ("sampling",))


def _check_numerics(scheme: Scheme, routes: Sequence[str], budget: float) -> tuple[Finding | None, list[Check]]:
    """The functions on arrays against the definition, and against the ODE."""
    rows = reference_rows(scheme, budget) if {"sampling", "ode"} & set(routes) else []
    numerics, checks = None, []
    if "sampling" in routes:
        numerics = rows if isinstance(rows, Finding) else compare_with_table(scheme.numeric(), rows)
        checks.append(as_check("the numeric f, H and V follow the definition", None, "sampling", numerics))
        checks += rule_checks(scheme)
    if "ode" in routes:
        from varstruct.verification.ode import integrate_and_compare  # scipy's solvers are slow to import

        latex = r"\varphi' = g^{2} f(\varphi)^{2} \Rightarrow \varphi = V\left(\int g^{2}\right)"
        finding = rows if isinstance(rows, Finding) else integrate_and_compare(scheme.numeric(), rows)
        checks.append(as_check("φ = V(∫g²) solves φ′ = g² f(φ)²", latex, "ode", finding))
    return numerics, checks


def reference_rows(scheme: Scheme, budget: float) -> list[Row] | Finding:
    """Points of the scheme from its definition alone; or, if the work was stopped, what to say of their checks."""
    try:
        return worker.run(reference_table, scheme.active_pieces, scheme.values, seconds=budget)
    except worker.Stopped as stop:
        return Finding("undecided", _why_stopped(stop, budget))
