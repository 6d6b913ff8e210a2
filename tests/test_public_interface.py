"""Programs written against a release must keep working, so the public names and signatures are pinned.

After adding to the interface, run ``python tests/test_public_interface.py`` and check that the diff only adds.
"""

import dataclasses
import inspect
from pathlib import Path

import typer.main

import lmm
import varstruct
from varstruct.cli.app import build_app

PINNED = Path(__file__).with_name("public_interface.txt")
# The other classes are results: their attributes are public, and their constructors are not.
BUILT_BY_USERS = {
    *("Scheme", "Model", "Quote", "Market", "CurvePoints", "StepCovariances"),
    *("Rebonato", "Separable", "Spline", "SchoenmakersCoffey", "ExponentialCorrelation"),
}


def call(name, function):
    """A line for the positional parameters and one for each keyword, so that a new keyword only adds a line."""
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    parameters = [p for p in parameters if p.name not in ("self", "cls") and not p.name.startswith("_")]
    yield f"{name}({', '.join(str(p) for p in parameters if p.kind != p.KEYWORD_ONLY)})"
    yield from (f"{name}(*, {p})" for p in parameters if p.kind == p.KEYWORD_ONLY)


def members(name, cls):
    if dataclasses.is_dataclass(cls):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(cls) if not field.name.startswith("_"))
    elif hasattr(cls, "model_fields"):
        yield from (f"{name}.{field}" for field in cls.model_fields)
    if cls.__name__ in BUILT_BY_USERS:
        yield from call(name, cls)
    for member, value in vars(cls).items():
        if inspect.isfunction(value) and not member.startswith("_"):
            yield from call(f"{name}.{member}", value)
        elif not member.startswith(("_", "model_")):
            yield f"{name}.{member}"


def interface():
    for package in (varstruct, lmm):
        for short in package.__all__:
            name, value = f"{package.__name__}.{short}", getattr(package, short)
            yield from call(name, value) if inspect.isfunction(value) else [name]
            if inspect.isclass(value):
                yield from members(name, value)
    for name, command in typer.main.get_command(build_app()).commands.items():
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                yield f"$ varstruct {name} {parameter.metavar}"
            else:
                yield from (f"$ varstruct {name} {flag}" for flag in [*parameter.opts, *parameter.secondary_opts])


def test_the_interface_is_as_pinned():
    assert sorted(set(interface())) == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(set(interface()))) + "\n", encoding="utf-8")
