"""The likely cause of a failure, from which tests fail and in which direction."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lmm.validation.outside.comparison import Comparison, FileFamily
from lmm.validation.outside.measures import ALLOWANCES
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
    single_rates_pass = not failed & {"caplets", "blow-ups", "ceiling"}
    strain = {name: tests[name].strains.max() for name in failed}
    # A wrong drift also changes the size of moves, but only a little.
    if "volatilities" in failed and all(strain[name] < strain["volatilities"] for name in martingales):
        moves, plain = tests["volatilities"], comparison.family("volatilities", undamped) if undamped else None
        if plain and not plain.failed.any():
            return Cause("damping missing", f"{_ratio(moves)}, and every move is that of the undamped model.")
        # A short rate rolls on to the next forward, so wider gaps between forwards enlarge its moves too.
        gaps_explain_it = "roughness" in failed and strain["roughness"] > 2 * strain["volatilities"]
        if not (gaps_explain_it and single_rates_pass):
            return _wrong_volatility(moves, plain)
    if martingales:
        return Cause(
            "wrong drift",
            f"The martingale tests of {' and '.join(martingales)} fail, and volatilities do not explain it. Check that "
            "the drift is the spot measure's with the damped covariances, and that the time step is short enough.",
        )
    if failed & {"roughness", "swaptions"} and single_rates_pass:
        return Cause(
            "other correlations",
            "Single rates pass, but not how they move together. Check the factors, and the scheme's turn or own share.",
        )
    return Cause("unclear", f"The tests of {', '.join(sorted(failed))} fail in no pattern that is known here.")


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


def _ratio(moves: FileFamily) -> str:
    return f"{moves.label(moves.worst).capitalize()} is {1 + moves.errors.value[moves.worst]:.3g} times the model's"


def _wrong_volatility(moves: FileFamily, plain: FileFamily | None) -> Cause:
    """Wrong volatilities show from the first date on, and a wrong damping only once variance has gathered."""
    errors = moves.errors.value
    untouched = np.isclose((plain or moves).expected, moves.expected, rtol=0.01)
    early = _early_error(moves, untouched)
    above_undamped = (moves.failed & untouched & (errors > 0)).any()
    if plain and not early and not above_undamped:
        name = "damping too weak" if errors[moves.worst] > 0 else "damping too strong"
        return Cause(name, f"{_ratio(moves)}, while the moves before the damping sets in pass. Check its parameters.")
    too_high = early > 0 if early else np.mean(errors[moves.failed] > 0) > 0.5
    return Cause(
        "volatilities too high" if too_high else "volatilities too low",
        (f"The earliest moves are {1 + early:.3g} times the model's" if early else _ratio(moves))
        + ". Check the volatilities, the shift, and which scheme was used.",
    )


def _early_error(moves: FileFamily, among: np.ndarray) -> float:
    """The mean relative error of the earlier half of these moves, or 0 if chance explains it."""
    among = among & np.isfinite(moves.bands)
    if not among.any():
        return 0.0
    early = among & (moves.times <= np.median(moves.times[among]))
    # Moves of one date share their draws, and those of different dates do not.
    noise = moves.errors.standard_error[early].mean() / np.sqrt(len(np.unique(moves.times[early])))
    error = float(moves.errors.value[early].mean())
    return error if abs(error) > 3 * noise + ALLOWANCES["volatilities"] else 0.0
