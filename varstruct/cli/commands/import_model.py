"""``varstruct import-model``."""

from pathlib import Path
from typing import Annotated

import typer

import lmm
from varstruct.cli import output
from varstruct.cli.options import Json
from varstruct.cli.simulation_options import say_dynamics


def command(
    statement: Annotated[
        Path, typer.Argument(metavar="MODEL.toml", help="The file that states the model.", show_default=False)
    ],
    path: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.json", help="The model file.")] = Path(
        "model.json"
    ),
    repair_correlation: Annotated[
        bool, typer.Option("--repair-correlation", help="Repair a matrix that is not positive semi-definite.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Make a model file of a model that was calibrated elsewhere.

    Nothing is fitted. The TOML file gives the curve, the volatilities, the correlations or factor
    loadings, the shift, and the quotes or the horizon that a damping must not move.

    \b
    Example:
      varstruct import-model examples/own_generator/model.toml -o model.json
    """
    if path.suffix.lower() != ".json":
        raise lmm.InputError(f"{path}: a model file is JSON. End its name with .json.")
    model = lmm.import_model(statement, repair_correlation=repair_correlation)
    lmm.save_model(model, path)
    notes = model.provenance["stated"]["notes"]
    if as_json:
        numbers = {name: getattr(model, name) for name in ("shift", "long_end", "tau_min", "tau_max")}
        output.print_json(
            {"rates": len(model.forwards), "quotes": len(model.quotes), **numbers, "notes": notes, "file": path}
        )
        return
    for note in notes:
        output.say(note)
    looking = "backward" if model.backward_looking else "forward"
    output.say(f"\nRates: {len(model.forwards)}, {looking}-looking, over {model.rate_times[-1]:g} years")
    output.say(f"Long end: {model.long_end}")
    output.say(f"Volatility: {model.volatility}")
    output.say(f"Correlation: {model.correlation}")
    say_dynamics(model)
    output.say(f"Total variance: tau_min = {model.tau_min:.4g}, tau_max = {model.tau_max:.4g}")
    output.say(f"Wrote {path}.")
