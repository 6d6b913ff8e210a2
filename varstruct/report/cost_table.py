"""The whole cost of some dampings as a table of text, the same in the terminal and on every page."""

from collections.abc import Mapping

import lmm
from lmm.model.consistency import overall_moves
from lmm.simulation.blow_up import WorstShare
from lmm.validation.guarantees import GuaranteeValue
from varstruct.workflows.design import Design


def counted_in_words(found: WorstShare) -> str:
    """What a share counts, in a way that cannot be taken for the other."""
    which = "any rate" if found.count == "paths" else "the worst single rate"
    return f"paths on which {which} reaches {100 * found.level:g}%"


def quotes_in_words(found: Design) -> str:
    """A sentence on what a design does to the calibrated quotes."""
    if not found.moved_quotes:
        return "No calibrated quote moves."
    most, (mean, _) = found.moved_quotes[0], overall_moves(found.model, found.moved_quotes)
    largest = f"most of all the {most.quote}, by {most.relative_change:+.2%}"
    return f"The quotes move by {mean:.2%} (root mean square), and {largest}."


def cost_cells(costs: lmm.Costs) -> dict[str, str]:
    """Each measure by its name. What follows ± is one standard error."""
    level, negative, largest = f"{100 * costs.worst_rate.level:g}%", costs.negative_share, costs.largest_change
    cells = {
        f"worst single rate ≥ {level}": _with_error(costs.worst_rate.share, costs.worst_rate.standard_error, ".2%"),
        f"any rate ≥ {level}": _with_error(costs.any_rate.share, costs.any_rate.standard_error, ".2%"),
        "distortion": "none" if costs.distortion is None else f"{costs.distortion:.1%}",
        "largest change": "0",
        "roughness": f"{costs.roughness:.2f}",
        "negative rates": f"{negative.value:.1%}",
    }
    if largest and abs(largest.change) > 5e-4:
        cells["largest change"] = f"{largest.change:+.0%} {largest.expiry:.3g}y×{largest.tenor:.3g}y"
    cells |= {value.name: _guarantee(value) for value in costs.guarantees.values()}
    return {name: text.replace("-", "−") for name, text in cells.items()}


def beside_undamped(name: str, costs: lmm.Costs) -> dict[str, lmm.Costs]:
    """The undamped model and a damping, by name, as the functions here and the figures take them."""
    return {"undamped": costs.undamped, name: costs} if costs.undamped else {"undamped": costs}


def cost_rows(compared: Mapping[str, lmm.Costs]) -> list[list[str]]:
    """A row for each measure: its name, then a cell for each damping."""
    columns = [cost_cells(costs) for costs in compared.values()]
    return [[measure, *(column[measure] for column in columns)] for measure in columns[0]]


def file_cost_rows(result: lmm.FileValidation) -> list[list[str]]:
    """The same rows for a scenario file and the model, as far as the file's columns allow."""

    def cell(measure: str, cost: lmm.Estimate | float) -> str:
        if isinstance(cost, lmm.Estimate):
            return _with_error(cost.value, cost.standard_error, ".2%" if "≥" in measure else ".5f")
        return f"{cost:.2f}" if measure == "roughness" else f"{cost:.1%}"

    columns = result.file_costs.values()
    return [[measure, *(cell(measure, costs[measure]) for costs in columns)] for measure in result.file_costs["file"]]


def _with_error(value: float, error: float, spec: str) -> str:
    return f"{value:{spec}} ±{error:{spec.lstrip('+z')}}"


def _guarantee(found: GuaranteeValue) -> str:
    """The value itself where nothing has changed, and the relative change otherwise."""
    if found.change is None or found.value.value == found.undamped.value:
        return f"{found.value.value:.3g}"
    return _with_error(found.change.value, found.change.standard_error, "+z.1%")
