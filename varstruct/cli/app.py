"""The ``varstruct`` command: finds its subcommands, and turns errors into messages and exit statuses."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from lmm.errors import InputError, ModelWarning
from varstruct.cli import commands, output
from varstruct.errors import SchemeError, SchemeWarning
from varstruct.formula.effort import collect_garbage_rarely

BAD_INPUT = 2


def _show_version(wanted: bool) -> None:
    if wanted:
        from varstruct.version import __version__

        print(f"varstruct {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Design, verify and export variance structures for interest-rate market models.

    Exit status: 0 done, 1 a check failed or a target is out of reach, 2 bad input.

    \b
    Example:
      varstruct study -o study
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        app.command(found.name.replace("_", "-"))(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit."""
    if arguments is None:
        _tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=output.SPELL_OUT)
    with warnings.catch_warnings():
        for category in (ModelWarning, SchemeWarning):
            warnings.simplefilter("default", category)
        warnings.showwarning = lambda message, *_, **__: output.warn(str(message))
        try:
            build_app()(args=arguments, prog_name="varstruct")
        except (InputError, SchemeError) as error:
            output.error(str(error))
            sys.exit(BAD_INPUT)


def _tune_process() -> None:
    """Settings for a process that runs one command, which a library must leave to its host."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # lmm holds it to one anyway, and idle ones spin
    collect_garbage_rarely()
    atexit.register(gc.freeze)  # spares a last search for cycles
