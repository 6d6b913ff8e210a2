"""Why a design misses what was asked, and the way out."""

from collections.abc import Iterator

from lmm.design.target import LARGEST_MOVE
from lmm.model.consistency import overall_moves
from varstruct.workflows.design.result import Design

_BINDING = 0.97  # of a limit


def obstacles_to(found: Design) -> Iterator[str]:
    """Nothing, if the design meets its target and keeps within its limits."""
    mean_move, largest_move = overall_moves(found.model, found.moved_quotes)
    tolerance, roughness, limit = found.quote_tolerance, found.costs.roughness, found.roughness_limit
    misses_share = found.target_share is not None and found.confirmed.verdict(found.target_share) != "passes"
    if misses_share:
        yield _worst_rate(found)
    if found.moved_quotes and not (mean_move <= tolerance and largest_move <= LARGEST_MOVE * tolerance):
        most = found.moved_quotes[0]
        yield (
            f"the scheme moves {len(found.moved_quotes)} calibrated quotes, most of all the {most.quote} "
            f"({most.relative_change:+.2%})"
        )
    elif misses_share and tolerance and max(mean_move, largest_move / LARGEST_MOVE) > _BINDING * tolerance:
        yield f"the quotes have used up their tolerance of {tolerance:g}; a larger one would help"
    if limit is not None and roughness > limit:
        yield f"its roughness is {roughness:.3g}, above the limit of {limit:g}"
    elif misses_share and limit is not None and roughness > _BINDING * limit:
        yield f"the roughness is at its limit of {limit:g}; a larger --roughness would help"


def _worst_rate(found: Design) -> str:
    model = found.model
    rate = model.rates[found.confirmed.rate]
    quotes = [quote for quote in model.quotes if rate.index in range(len(model.rates))[model.rates_in(quote)]]
    worst = f"the rate that fixes at {rate.fixing:g} years is the worst"
    if found.quote_tolerance or not model.quotes:
        return worst
    way_out = "--quote-tolerance 0.01 lets the search act on quoted rates too"
    if not quotes:
        return f"{worst}. No quote depends on it, but it takes its drift from the earlier rates; {way_out}"
    last = max(quotes, key=model.exercise_time)
    return (
        f"{worst}. The {last} holds it until year {model.exercise_time(last):g}, by when it has gathered "
        f"{rate.tau_min / rate.tau_max:.0%} of its variance; {way_out}"
    )
