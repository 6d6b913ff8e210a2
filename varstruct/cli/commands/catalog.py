"""``varstruct catalog``"""

from typing import Annotated

import typer

from varstruct.catalog import CATALOG
from varstruct.cli import output
from varstruct.cli.options import Json, load_scheme


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this scheme as a file to edit.", show_default=False)
    ] = None,
    json: Json = False,
) -> None:
    """List the named schemes, each with a line on when to choose it.

    Any name, and any scheme file, may be followed by +decorrelation.

    \b
    Example:
      varstruct catalog
      varstruct catalog freeze > mine.toml
    """
    if name is not None:
        import tomllib

        text = load_scheme(name, None).to_toml()
        return output.print_json(tomllib.loads(text)) if json else print(text, end="")
    if json:
        return output.print_json({"schemes": CATALOG})
    output.table(
        ["name", "when to choose it"], [(n, entry["description"]) for n, entry in CATALOG.items()], text_columns=2
    )
    return output.say("\nAdd +decorrelation to any name. `varstruct derive NAME` shows a scheme's formulas.")
