"""Take each claim along the routes asked for, and give it one verdict."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from varstruct import budget as budgets
from varstruct.errors import SchemeError
from varstruct.printing import plain
from varstruct.scheme import Scheme
from varstruct.verification.algebra import prove
from varstruct.verification.comparing import DIGITS
from varstruct.verification.own_claims import OWN_CLAIMS, OwnClaim
from varstruct.verification.printed import printed_claims
from varstruct.verification.reference import Row, compare_with_table, reference_table
from varstruct.verification.regimes import Regime, regimes, regimes_beyond
from varstruct.verification.sampling import Tally, sample
from varstruct.verification.statements import Statement
from varstruct.verification.verdicts import Check, Finding, Verification
from varstruct.verification.written_claims import WrittenClaim, read_claims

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
    own = OWN_CLAIMS if {"algebra", "sampling"} & set(routes) else ()
    tables = [("paper", printed_claims(scheme) if own else {}), ("user", scheme.claims), ("user", claims or {})]
    tables = [] if derivation_only else tables
    written = [(source, claim) for source, table in tables for claim in read_claims(table, scheme)]
    if not budget > 0:
        raise SchemeError(f"the budget must be a positive number of seconds, not {budget}.")
    rows = reference_rows(scheme, budget) if {"sampling", "ode"} & set(routes) else []
    numerics = compare_with_table(scheme.numeric(), rows) if "sampling" in routes else None
    cases, checks = regimes(scheme) if own or written else [], []
    # The derivation speaks only where its conditions hold. A written claim speaks of the whole ranges.
    everywhere = cases + regimes_beyond(scheme, cases) if written else []
    for source, claim in [*(("derivation", claim) for claim in own), *written]:
        try:
            check = budgets.run(
                decide, claim, cases if source == "derivation" else everywhere, routes, numerics, seconds=budget
            )
        except budgets.OutOfTime:
            check = Check(claim.text, "undecided", f"Stopped after {budget:g} s. Raise the budget.")
        checks.append(replace(check, latex=claim.latex, source=source))
        if progress:
            progress(len(checks), len(own) + len(written))
    numerical = (
        [as_check("the numeric f, H and V follow the definition", None, "sampling", numerics)] if numerics else []
    )
    if "ode" in routes:
        from varstruct.verification.ode import integrate_and_compare  # scipy's solvers are slow to import

        latex = r"\varphi' = g^{2} f(\varphi)^{2} \Rightarrow \varphi = V\left(\int g^{2}\right)"
        finding = integrate_and_compare(scheme.numeric(), rows)
        numerical.append(as_check("φ = V(∫g²) solves φ′ = g² f(φ)²", latex, "ode", finding))
    return Verification((*checks[: len(own)], *numerical, *checks[len(own) :]))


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


def as_check(claim: str, latex: str | None, route: str, finding: Finding) -> Check:
    return Check(claim, finding.verdict, finding.detail, (route,), finding.counterexample, latex)


def decide(
    claim: OwnClaim | WrittenClaim, cases: list[Regime], routes: Sequence[str], numerics: Finding | None
) -> Check:
    tally, unproved, covered = Tally(), 0, {}
    for regime, statement in _statements(claim, cases):
        proof, looked = prove(statement, regime) if "algebra" in routes else "open", tally.points
        if "sampling" in routes:
            sample(statement, regime, tally, thorough=proof == "open")
        if tally.refutation:
            return as_check(claim.text, None, "sampling", tally.refutation)
        unproved += proof == "open" or (proof == "empty" and tally.points > looked)
        if tally.points > looked if "sampling" in routes else proof != "empty":
            covered[id(regime)] = regime
    if not covered and not isinstance(claim, OwnClaim):
        return Check(claim.text, "undecided", "Its conditions were not seen to hold anywhere, so it says nothing.")
    if unproved and tally.has_ties and not isinstance(claim, OwnClaim):
        return Check(claim.text, "undecided", "No proof was found, and at some points the two sides look equal.")
    implicit = sorted(
        {p.number for r in cases for p in r.pieces if isinstance(claim, OwnClaim) and not claim.is_explicit(p)}
    )
    check = _weigh(claim.text, unproved, tally, routes, _scope(list(covered.values())))
    return _with_numerics(check, implicit, numerics) if implicit and check.passed else check


def _statements(claim: OwnClaim | WrittenClaim, cases: list[Regime]) -> list[tuple[Regime, Statement]]:
    return [
        (regime, restricted)
        for regime in cases
        for statement in (claim.statements(regime) if isinstance(claim, OwnClaim) else claim.statements)
        for restricted in regime.restrict(statement)
    ]


def _weigh(claim: str, unproved: int, tally: Tally, routes: Sequence[str], scope: str) -> Check:
    held, unsettled, invalid = (tally.outcomes[outcome] for outcome in ("holds", "unsettled", "invalid"))
    limits = " A singular value is read as a limit." if tally.used_limits else ""
    if "algebra" in routes and not unproved:
        return Check(claim, "proved", f"By algebra{scope}.{limits}", ("algebra", "sampling") if held else ("algebra",))
    if "sampling" not in routes:
        return Check(claim, "undecided", "No proof was found, and sampling was not asked for.")
    if not held or 4 * unsettled > held:
        return Check(
            claim, "undecided", f"No proof was found, and {unsettled} of {held + unsettled} points stayed unsettled."
        )
    detail = f"Holds at {held} points at {DIGITS} digits{scope}.{limits}"
    detail += f" At {unsettled} more, rounding hid the answer." if unsettled else ""
    detail += " Values that give no valid scheme were left out." if invalid else ""
    return Check(claim, "sampled", detail, ("sampling",))


def _scope(covered: list[Regime]) -> str:
    """Such as ", for delta > 0; also at delta = 0"."""
    general = [" and ".join(map(plain, regime.conditions)) for regime in covered if not regime.values]
    special = ", at ".join(regime.label for regime in covered if regime.values)
    if not general:
        return f", at {special}" if special else ""
    scope = ", for " + ", for ".join(general) if all(general) else ", over the parameters' ranges"
    return scope * bool(covered[0].parameters) + (f"; also at {special}" if special else "")


def _with_numerics(check: Check, pieces: list[int], numerics: Finding | None) -> Check:
    """Without a closed form an identity holds by definition. What can be wrong is the numeric function."""
    lacking = f"Piece {', '.join(map(str, pieces))} has no closed form for it"
    if numerics is None:
        return Check(check.claim, "undecided", f"{lacking}, and sampling was not asked for.")
    finding = replace(numerics, detail=f"{lacking}, so the numeric functions stand in. {numerics.detail}")
    return as_check(check.claim, None, "sampling", finding)
