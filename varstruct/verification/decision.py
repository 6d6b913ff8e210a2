"""Weigh what algebra and sampling say of one claim, over all its pieces and special cases."""

from collections.abc import Sequence
from dataclasses import replace

from varstruct.formula.printers import plain
from varstruct.scheme.regimes import Regime
from varstruct.verification.claims.derived import OwnClaim
from varstruct.verification.claims.statements import Statement
from varstruct.verification.claims.written import WrittenClaim
from varstruct.verification.prover.algebra import Outcome, prove
from varstruct.verification.sampler.comparison import DIGITS
from varstruct.verification.sampler.counterexamples import Tally, needs_quadrature, sample
from varstruct.verification.verdicts import Check, Finding


def as_check(claim: str, latex: str | None, route: str, finding: Finding) -> Check:
    """The check of a claim that one route alone has settled."""
    return Check(claim, finding.verdict, finding.detail, (route,), finding.counterexample, latex)


def decide(
    claim: OwnClaim | WrittenClaim, cases: list[Regime], routes: Sequence[str], numerics: Finding | None
) -> Check:
    """One verdict on a claim over all the regimes. ``numerics`` speaks for pieces that lack a closed form."""
    tally, unproved, covered = Tally(), 0, {}
    for regime, statement in _statements(claim, cases):
        proof, seen = _examine(statement, regime, routes)
        if seen.refutation:
            return as_check(claim.text, None, "sampling", seen.refutation)
        tally.add(seen)
        unproved += proof == "open" or (proof == "empty" and seen.points > 0)
        if seen.points if "sampling" in routes else proof != "empty":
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


def _examine(statement: Statement, regime: Regime, routes: Sequence[str]) -> tuple[Outcome, Tally]:
    """A light look comes first: it spares algebra a false claim, and is the second opinion on a proof."""
    seen = sample(statement, regime, thorough=False) if "sampling" in routes else Tally()
    proof = prove(statement, regime) if "algebra" in routes and not seen.refutation else "open"
    if proof == "open" and "sampling" in routes and not seen.refutation and not needs_quadrature(statement, regime):
        seen = sample(statement, regime, thorough=True)
    return proof, seen


def _statements(claim: OwnClaim | WrittenClaim, cases: list[Regime]) -> list[tuple[Regime, Statement]]:
    return [
        (regime, restricted)
        for regime in cases
        for statement in (claim.statements(regime) if isinstance(claim, OwnClaim) else claim.statements)
        for restricted in statement.within(regime)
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
    return (scope if covered[0].parameters else "") + (f"; also at {special}" if special else "")


def _with_numerics(check: Check, pieces: list[int], numerics: Finding | None) -> Check:
    """Without a closed form an identity holds by definition. What can be wrong is the numeric function."""
    lacking = f"Piece {', '.join(map(str, pieces))} has no closed form for it"
    if numerics is None:
        return Check(check.claim, "undecided", f"{lacking}, and sampling was not asked for.")
    finding = replace(numerics, detail=f"{lacking}, so the numeric functions stand in. {numerics.detail}")
    return as_check(check.claim, None, "sampling", finding)
