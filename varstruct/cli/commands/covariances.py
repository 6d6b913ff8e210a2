"""``varstruct covariances``."""

from pathlib import Path
from typing import Annotated

import typer

import lmm
import varstruct
from lmm.files import check_writable
from varstruct.cli import output
from varstruct.cli.options import Json, ModelArgument, SchemeOption, Values, parse_values


def command(
    model_file: ModelArgument,
    path: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="An .npz or .csv file to write.")],
    scheme: SchemeOption = None,
    values: Values = None,
    steps_per_year: Annotated[int, typer.Option(metavar="N", help="Time steps in a year.")] = 1,
    as_json: Json = False,
) -> None:
    """Write the damped step covariances, for any other evolver.

    They are those of log(F + shift) over each step, and zero for rates that have fixed.

    \b
    Example:
      varstruct covariances model.json --scheme freeze -o steps.npz
    """
    from lmm.model.consistency import warn_of_moved_quotes
    from lmm.model.covariance_files import covariance_files, save_covariances

    for file in covariance_files(path):
        check_writable(file)
    if values and scheme is None:
        raise lmm.InputError("--set gives a value to a parameter of a scheme. Name the scheme with --scheme.")
    model = lmm.load_model(model_file)
    damping = None if scheme is None else varstruct.load(scheme).with_values(**parse_values(values)).numeric()
    steps = lmm.step_covariances(model, damping, steps_per_year=steps_per_year)
    moved = lmm.moved_quotes(model, damping)
    warn_of_moved_quotes(model, moved)
    provenance = {
        "varstruct": varstruct.__version__,
        "model": model_file.name,
        "scheme": scheme,
        "steps_per_year": steps_per_year,
        "long_end": model.long_end,
        "moved_quotes": [{"quote": str(move.quote), "relative_change": move.relative_change} for move in moved],
    }
    files = save_covariances(steps, path, provenance=provenance)
    count, rates, _ = steps.covariances.shape
    if as_json:
        output.print_json({"files": files, "steps": count, "rates": rates, **provenance})
        return
    output.say(f"Wrote {' and '.join(map(str, files))}: {count} steps of {rates} rates, {scheme or 'undamped'}.")
    output.say(f"Long end: {model.long_end}")
