"""``varstruct validate``."""

from pathlib import Path
from typing import Annotated

import typer

import lmm
from lmm.defaults import DEFAULT_SEED
from varstruct.cli import output, simulation_options
from varstruct.cli.costs import say_costs, warn_of_costs
from varstruct.cli.options import Json, ModelArgument, SchemeOption, Seed, Values, load_model_and_scheme


def command(
    model_file: ModelArgument,
    scheme: SchemeOption = None,
    values: Values = None,
    path: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.html", help="The report.")] = Path(
        "validation.html"
    ),
    significance: Annotated[
        float, typer.Option(metavar="P", help="The chance, at most, that a right model fails.")
    ] = 0.01,
    paths: Annotated[int | None, typer.Option(metavar="N", help="Number of paths; 16384 by default.")] = None,
    seed: Seed = DEFAULT_SEED,
    method: simulation_options.Method = None,
    steps_per_year: simulation_options.StepsPerYear = None,
    sampling: simulation_options.Sampling = None,
    antithetic: simulation_options.Antithetic = False,
    factors: simulation_options.Factors = None,
    precision: simulation_options.Precision = None,
    levels: simulation_options.Levels = None,
    threads: simulation_options.Threads = None,
    scheduler: simulation_options.Scheduler = None,
    cap_rates_at: simulation_options.Cap = None,
    as_json: Json = False,
) -> None:
    """Test a model's scenarios, and write the validation report.

    With the same paths, seed and settings, these are the very paths that `simulate` writes.
    The exit status is 1 if a test fails.

    \b
    Example:
      varstruct validate model.json --scheme freeze --paths 4096 -o validation.html
    """
    from lmm.io.files import check_writable, write_file
    from lmm.model.consistency import warn_of_moved_quotes
    from varstruct.report.cost_table import beside_undamped
    from varstruct.report.validation import validation_report

    if path.suffix.lower() not in (".html", ".htm"):
        raise lmm.InputError(f"{path}: the report is a web page. End its name with .html; --json prints the numbers.")
    check_writable(path)
    model, loaded = load_model_and_scheme(model_file, scheme, values)
    damping = None if loaded is None else loaded.numeric()
    step = {"method": method, "steps_per_year": steps_per_year, "factors": factors, "precision": precision}
    draws = {"paths": paths, "seed": seed, "sampling": sampling, "antithetic": antithetic}
    with simulation_options.run_options(
        scheduler, **step, **draws, levels=levels or None, threads=threads, cap_rates_at=cap_rates_at
    ) as options:
        result = lmm.validate(model, damping, significance=significance, **options)
    warn_of_moved_quotes(model, result.moved_quotes)
    warn_of_costs({"the damping": result.costs})
    write_file(path, validation_report(result, name=model_file.name, scheme=loaded))
    if as_json:
        output.print_json({**result.to_dict(), "scheme": None if loaded is None else loaded.name, "report": path})
    else:
        simulation_options.say_settings(result.simulation, model, loaded)
        say_costs(beside_undamped("this run", result.costs))
        _say_findings(result)
        output.say(f"Wrote {path}.")
    if not result.passed:
        raise typer.Exit(1)


def _say_findings(result: "lmm.Validation") -> None:
    rows = [
        [
            name,
            "failed" if tests.failed.any() else "passed",
            tests.label(tests.worst),
            str(len(tests.times)),
            f"{tests.errors.value[tests.worst]:+.3%}",
            f"±{tests.bands[tests.worst]:.3%}",
        ]
        for name, tests in result.tests.items()
    ]
    output.say()
    output.table(["test", "verdict", "worst", "tests", "its error", "its band"], rows, text_columns=3)
    output.say(f"\n{result.verdict}", style="green" if result.passed else "red")
    for remark in result.remarks:
        output.say(remark)
