"""The likely cause of a failure, from which tests fail and in which direction."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lmm.validation.outside.comparison import Comparison, FileFamily
from lmm.validation.outside.survey import Survey

_TOP = 20  # the number of highest paths that show whether the file's tail ends abruptly
_PILE = 3  # paths with the very same highest rate


@dataclass(frozen=True)
class Cause:
    """A likely cause of failed tests, and the evidence for it."""

    name: str  # such as "damping missing" or "rates capped"
    evidence: str

    def __str__(self) -> str:
        return f"{self.name}. {self.evidence}"


def likely_cause(
    tests: Mapping[str, FileFamily], comparison: Comparison, model: Survey, undamped: Survey | None
) -> Cause | None:
    """The first that fits, from the most specific. ``undamped`` is None if no damping is claimed."""
    failed = {name for name, family in tests.items() if family.failed.any()}
    if not failed:
        return None
    if "today" in failed:
        return Cause(
            "another curve",
            "The file does not start from the model's curve. Check the layout's unit, compounding and cash_today too.",
        )
    if "ceiling" in failed and (cause := _cut_tail(comparison.file, model)):
        return cause
    martingales = [name for name in ("deflators", "bonds", "returns") if name in failed]
    if "volatilities" in failed:
        cause = _wrong_volatility(tests["volatilities"], comparison, undamped)
        # A wrong drift also changes the size of moves, but only a little.
        if not martingales or _strain(tests["volatilities"]) > max(_strain(tests[name]) for name in martingales):
            return cause
    if martingales:
        return Cause(
            "wrong drift",
            f"The martingale tests of {' and '.join(martingales)} fail, and volatilities do not explain it. Check that "
            "the drift is the spot measure's with the damped covariances, and that the time step is short enough.",
        )
    if failed & {"roughness", "swaptions"} and not failed & {"caplets", "blow-ups", "ceiling"}:
        return Cause(
            "other correlations",
            "Single rates pass, but not how they move together. Check the factors, and the scheme's turn or own share.",
        )
    return Cause("unclear", f"The tests of {', '.join(sorted(failed))} fail in no pattern that is known here.")


def _strain(family: FileFamily) -> float:
    return float((abs(family.errors.value) / family.bands).max())


def _cut_tail(file: Survey, model: Survey) -> Cause | None:
    highest, ours = file.highest, model.highest
    top = highest[-1]
    beyond = f"{np.mean(ours > top):.1%} of the model's paths go higher"
    if (piled := int(np.isclose(highest, top, rtol=1e-9, atol=0).sum())) >= max(
        _PILE, np.mean(ours > top) * file.paths / 4
    ):
        return Cause("rates capped", f"{piled:,} paths stop at exactly {top:.2%}, and {beyond}.")
    # Deleting paths leaves those just below the cut as dense as the model's. A thinner tail peters out instead.
    kept = ours[ours <= top]
    if len(kept) and np.mean(kept >= highest[-_TOP]) * file.paths < 2 * _TOP:
        return Cause("paths deleted", f"The file's paths end abruptly at {top:.2%}, with no pile there, and {beyond}.")
    return None


def _wrong_volatility(moves: FileFamily, comparison: Comparison, undamped: Survey | None) -> Cause:
    worst = moves.worst
    ratio = f"{moves.label(worst).capitalize()} is {1 + moves.errors.value[worst]:.3g} times the model's"
    too_high = moves.errors.value[moves.failed] > 0
    if undamped is not None:
        plain = comparison.family("volatilities", undamped)
        if not plain.failed.any():
            return Cause("damping missing", f"{ratio}, and every move is that of the undamped model.")
        # Where the damping changes nothing, no fault in it can show.
        untouched = np.isclose(plain.expected, moves.expected, rtol=0.01)
        if not moves.failed[untouched].any():
            name = "damping too weak" if moves.errors.value[worst] > 0 else "damping too strong"
            return Cause(name, f"{ratio}, while moves that the damping leaves alone pass. Check its parameters.")
    name = "volatilities too high" if too_high.mean() > 0.5 else "volatilities too low"
    return Cause(name, f"{ratio}. Check the volatilities, the shift, and which scheme was used.")
