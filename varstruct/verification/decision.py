"""Weigh what algebra and sampling say of one claim, over all its pieces and special cases."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy

from varstruct.formula.printers import plain
from varstruct.scheme.regimes import Regime, as_defined, remainder
from varstruct.verification.algebra import Outcome, prove
from varstruct.verification.claims.derived import OWN_CLAIMS, OwnClaim
from varstruct.verification.claims.statements import Relation, Statement
from varstruct.verification.claims.written import WrittenClaim
from varstruct.verification.sampler.comparison import DIGITS
from varstruct.verification.sampler.counterexamples import Tally, needs_quadrature, sample
from varstruct.verification.sampler.search import search
from varstruct.verification.verdicts import Check, Finding


@dataclass(frozen=True)
class Ground:
    """A regime to be sampled, and the same with only the formulas that a proof may rest on."""

    regime: Regime
    for_proofs: Regime


def grounds(regimes: list[Regime], already_proved: int = 0) -> list[Ground]:
    """For a written claim, which speaks of the whole ranges, and must not rest on a formula that is only sampled.

    The first ``already_proved`` regimes are known to keep the derivation's own claims.
    """
    found = [Ground(r, r if n < already_proved or _is_proved(r) else as_defined(r)) for n, r in enumerate(regimes)]
    rest, never = remainder(regimes), Statement(Relation(sympy.S.One, "<", sympy.S.Zero))
    return found if prove(never, rest) == "empty" else [*found, Ground(rest, rest)]


def _is_proved(regime: Regime) -> bool:
    statements = (s for claim in OWN_CLAIMS if claim.vouches for s in claim.statements(regime))
    return all(prove(restricted, regime) != "open" for s in statements for restricted in s.within(regime))


def as_check(claim: str, latex: str | None, route: str, finding: Finding) -> Check:
    """The check of a claim that one route alone has settled."""
    return Check(claim, finding.verdict, finding.detail, (route,), finding.counterexample, latex)


def decide(claim: OwnClaim | WrittenClaim, on: list[Ground], routes: Sequence[str], numerics: Finding | None) -> Check:
    """One verdict on a claim over all the regimes. ``numerics`` speaks for pieces that lack a closed form."""
    tally, proofs, covered, is_own = Tally(), Counter[str](), {}, isinstance(claim, OwnClaim)
    for ground in on:
        for statement in claim.statements(ground.regime) if isinstance(claim, OwnClaim) else claim.statements:
            proof, seen = _examine(statement, ground, routes, is_own)
            if seen.refutation:
                return as_check(claim.text, None, "sampling", seen.refutation)
            tally.add(seen)
            proofs["open" if proof == "empty" and seen.points else proof] += 1
            if seen.points if "sampling" in routes else proof != "empty":
                covered[id(ground)] = ground.regime
    if not covered and not is_own:
        return Check(claim.text, "undecided", "Its conditions were not seen to hold anywhere, so it says nothing.")
    if proofs["open"] and tally.has_ties and not is_own:
        return Check(claim.text, "undecided", "No proof was found, and at some points the two sides look equal.")
    pieces = (piece for ground in on for piece in ground.regime.pieces)
    implicit = sorted({p.number for p in pieces if isinstance(claim, OwnClaim) and not claim.is_explicit(p)})
    check = _weigh(claim.text, proofs, tally, routes, _scope(list(covered.values())))
    return _with_numerics(check, implicit, numerics) if implicit and check.passed else check


def _examine(statement: Statement, ground: Ground, routes: Sequence[str], is_own: bool) -> tuple[Outcome, Tally]:
    """A light look comes first: it spares algebra a false claim, and is the second opinion on a proof."""
    regime, may_sample = ground.regime, "sampling" in routes
    sampled, provable = statement.within(regime), statement.within(ground.for_proofs)
    seen = sample(sampled[0], regime, thorough=False) if sampled and may_sample else Tally()
    if seen.refutation:
        return "open", seen
    proof = "empty" if not provable else prove(provable[0], ground.for_proofs) if "algebra" in routes else "open"
    if sampled and may_sample and (proof == "open" or (proof != "empty" and not seen.points and not is_own)):
        if not needs_quadrature(sampled[0], regime):
            seen = sample(sampled[0], regime, thorough=True)
        # The derivation's identities have been tried at many points before they were accepted.
        if not seen.refutation and (not is_own or statement.relation.sign == "<"):
            found = search(sampled[0], regime)
            seen.add(found)
            seen.refutation = found.refutation
    return proof, seen


def _weigh(claim: str, proofs: Counter[str], tally: Tally, routes: Sequence[str], scope: str) -> Check:
    held, unsettled, searched = (tally.outcomes[outcome] for outcome in ("holds", "unsettled", "searched"))
    limits = " A singular value is read as a limit." if tally.used_limits else ""
    if "algebra" in routes and not proofs["open"]:
        means = "By algebra and rigorous bounds" if proofs["enclosed"] else "By algebra"
        return Check(claim, "proved", f"{means}{scope}.{limits}", ("algebra", "sampling") if held else ("algebra",))
    if "sampling" not in routes:
        return Check(claim, "undecided", "No proof was found, and sampling was not asked for.")
    if not held or 4 * unsettled > held:
        return Check(
            claim, "undecided", f"No proof was found, and {unsettled} of {held + unsettled} points stayed unsettled."
        )
    detail = f"Not proved, only searched: it holds at {held + searched:,} points at {DIGITS} digits{scope}.{limits}"
    detail += f" At {unsettled} more, rounding hid the answer." if unsettled else ""
    detail += " Values that give no valid scheme were left out." if tally.outcomes["invalid"] else ""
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
