"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

import lmm
import varstruct
from lmm.errors import InputError

_SCHEME_HELP = "A scheme or design file, a catalogue name, or a scheme written inline."

Strict = Annotated[bool, typer.Option("--strict", help="Fail, with exit status 1, if a claim is undecided.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, to standard output.")]
ModelArgument = Annotated[
    Path,
    typer.Argument(
        metavar="MODEL.json", help="A model that `calibrate`, `import-model` or `study` wrote.", show_default=False
    ),
]
SchemeArgument = Annotated[str, typer.Argument(metavar="SCHEME", help=_SCHEME_HELP, show_default=False)]
SchemeOption = Annotated[str | None, typer.Option("--scheme", metavar="SCHEME", help=_SCHEME_HELP)]
Values = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Give a parameter a value. Where there is a model, it may be tau_min. Repeatable.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the random draws.")]


def parse_values(assignments: list[str] | None) -> dict[str, str]:
    """``--set`` as a mapping. Values stay text, so that decimals stay exact."""
    values = {}
    for assignment in assignments or []:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if not (name and value):
            raise InputError(f"--set {assignment}: write NAME=VALUE, as in --set tau=1.2.")
        values[name] = value
    return values


def load_scheme(
    scheme: str, assignments: list[str] | None, model: "lmm.Model | None" = None, **options: Any
) -> "varstruct.Scheme":
    """The scheme that the command line names, with the values of ``--set``, which may name the model's tau_min."""
    from varstruct.workflows.model_values import with_model_values

    values = parse_values(assignments)
    return with_model_values(varstruct.load(scheme, **options), values, model)


def load_model_and_scheme(
    path: Path, scheme: str | None, assignments: list[str] | None
) -> "tuple[lmm.Model, varstruct.Scheme | None]":
    """The model of a command, and its ``--scheme`` if it has one."""
    if assignments and scheme is None:
        raise InputError("--set gives a value to a parameter of a scheme. Name the scheme with --scheme.")
    model = lmm.load_model(path)
    return model, None if scheme is None else load_scheme(scheme, assignments, model)
