"""``varstruct table``."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from varstruct.cli import output
from varstruct.cli.options import Json, ModelArgument, SchemeOption, Values, WrittenSteps, load_model_and_scheme


def command(
    model_file: ModelArgument,
    path: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="A .csv or .xlsx file to write.")],
    scheme: SchemeOption = None,
    values: Values = None,
    steps_per_year: WrittenSteps = 1,
    loadings: Annotated[bool, typer.Option("--loadings", help="Write damped factor loadings instead.")] = False,
    factors: Annotated[
        int | None, typer.Option(metavar="N", help="Write loadings on N common factors. Variances are kept.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a damping as a table, for a generator that takes no code.

    For each time step and rate it has the volatility multiplier, the turn and the own share.

    \b
    Example:
      varstruct table model.json --scheme turn -o damping.xlsx
    """
    from varstruct.workflows.table.files import check_path
    from varstruct.workflows.table.run import export_table

    check_path(path)
    model, loaded = load_model_and_scheme(model_file, scheme, values)
    written = export_table(model, loaded, path, steps_per_year=steps_per_year, loadings=loadings, factors=factors)
    if as_json:
        output.print_json(asdict(written))
        return
    output.say(f"Wrote {path}: {written.steps} steps of {written.rates} rates, {scheme or 'undamped'}.")
    for note in written.notes:
        output.say(note)
