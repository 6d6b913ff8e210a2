"""``varstruct thresholds``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lmm
import varstruct
from lmm.defaults import BLOW_UP_LEVEL, DEFAULT_PATHS
from varstruct.cli import output
from varstruct.cli.options import Json, NoCache, SchemeArgument, Values, load_scheme, start_worker_if_new

if TYPE_CHECKING:
    from varstruct.workflows.threshold_rates import ThresholdRates


def command(
    scheme: SchemeArgument,
    model: Annotated[
        Path | None, typer.Option(metavar="MODEL.json", help="Evaluate the formulas for each rate of a model.")
    ] = None,
    level: Annotated[
        float, typer.Option(metavar="R", help="The level r that rates should stay below.")
    ] = BLOW_UP_LEVEL,
    paths: Annotated[
        int, typer.Option(metavar="N", help="The number of draws whose largest is bounded.")
    ] = DEFAULT_PATHS,
    probability: Annotated[float, typer.Option(metavar="P", help="The chance that it passes the bound.")] = 0.2,
    threshold: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter to solve for. By default, where damping starts.")
    ] = None,
    forward: Annotated[
        float | None, typer.Option(metavar="F0", help="Without a model: one rate's value today.")
    ] = None,
    variance: Annotated[float | None, typer.Option(metavar="Y", help="Its undamped total variance.")] = None,
    tau_min: Annotated[float | None, typer.Option(metavar="Y", help="The variance up to which quotes reach.")] = None,
    values: Values = None,
    no_cache: NoCache = False,
    as_json: Json = False,
) -> None:
    """Derive the level that rates stay below, and the threshold that a level asks for.

    The bound holds under each rate's own forward measure. Exit status 1 means that no threshold meets it.

    \b
    Example:
      varstruct thresholds exponential --level 2 --forward 0.02845 --variance 2.1416
    """
    start_worker_if_new("varstruct.thresholds", scheme, values, "thresholds")
    from varstruct.formula.printers import plain
    from varstruct.thresholds.bound import MEASURE, Target

    market = None if model is None else lmm.load_model(model)
    loaded, target, rates = load_scheme(scheme, values, market), Target(paths, probability), None
    if (model, forward, variance, tau_min) != (None,) * 4:
        with output.progress("solving for thresholds") as progress:
            rates = varstruct.threshold_rates(
                loaded,
                market,
                level=level,
                paths=paths,
                probability=probability,
                threshold=threshold,
                forward=forward,
                variance=variance,
                tau_min=tau_min,
                progress=progress,
            )
    formulas = varstruct.threshold_formulas(loaded, threshold=threshold)
    if as_json:
        numbers = rates.to_dict() if rates else {"c": target.c, "measure": MEASURE}
        output.print_json({"scheme": loaded.name, "formulas": formulas.to_dict(), **numbers})
    else:
        output.say(f"With probability 1 − p, none of n draws passes r. For n = {paths} and p = {probability:g},")
        output.say(
            f"{formulas.c} = Φ⁻¹((1 − p)^(1/n)) = {target.c:.6f}. For displaced rates, r and F0 include the shift."
        )
        output.say(f"\n{formulas}\n")
        if formulas.conditions:
            output.say(f"These hold for {' and '.join(map(plain, formulas.conditions))}.")
        if formulas.parameter is None:
            output.say("No one parameter is the threshold. To solve for one that V depends on, use --threshold NAME.")
        if rates:
            _show(rates)
        output.say(MEASURE)
    if rates and rates.case == "none":
        raise typer.Exit(1)


def _show(result: "ThresholdRates") -> None:
    from varstruct.thresholds.per_rate import CASES

    name = result.parameter or "tau"
    output.say()
    output.table(
        ["fixing", "F0", "y", "V(y)", f"r({name})", "r_min", "r_max", "x*(r)", f"{name}(r)", "thresholds that meet r"],
        (
            [
                *map(_number, (fixing, rate.forward, rate.variance, rate.damped_variance, rate.bound, rate.r_min)),
                *map(_number, (rate.r_max, rate.x_star, rate.threshold)),
                rate.case,
            ]
            for fixing, rate in result.rates.items()
        ),
        text_columns=0,
    )
    output.say(f"\nThe bound is {result.bound:.6g} at the scheme's values, and r_max = {result.r_max:.6g} undamped.")
    if result.r_min is not None and result.least_threshold is not None:
        output.say(f"No quote moves from {name} = {result.least_threshold:.6g} on, where r_min = {result.r_min:.6g}.")
    if result.parameter is None:
        output.say(f"The scheme {'meets' if result.case == 'every' else 'misses'} the level r = {result.level:g}.")
    else:
        found = "" if result.threshold is None else f": {name}(r) = {result.threshold:.10g}"
        output.say(f"At r = {result.level:g}, {CASES[result.case]}{found}.", "bold")


def _number(value: float | None) -> str:
    return "–" if value is None else "∞" if math.isinf(value) else f"{value:.5g}"
