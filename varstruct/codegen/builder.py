"""From a scheme to a program whose numbers have been compared with the product's own."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
import sympy

from varstruct.codegen.backends.python import python_module
from varstruct.codegen.program import rates
from varstruct.codegen.program.bounds import bound_functions
from varstruct.codegen.program.guards import Guards
from varstruct.codegen.program.minimal import cut_down, with_named_numbers
from varstruct.codegen.program.nodes import Function, Program, Requirement, without_mending
from varstruct.codegen.program.references import as_references, sample
from varstruct.codegen.program.structure import Structure
from varstruct.definition.parameters import Parameter
from varstruct.errors import SchemeError
from varstruct.scheme import Scheme
from varstruct.thresholds import ThresholdFormulas
from varstruct.thresholds.bound import MEASURE_SENTENCES

_TOLERANCE = 1e-9


def build_program(scheme: Scheme, formulas: ThresholdFormulas, name: str, header: list[str]) -> Program:
    """The whole export: the scheme with its parameters free, and the threshold-rate formulas."""
    guards, points = Guards(scheme), sample(scheme, many=True)
    program, module, closed_forms = _rehearsed(guards, name, points, list(bound_functions(guards, formulas)))
    return _finished(program, module, header, sum(len(at) for at, _ in points.values()), closed_forms)


def build_minimal_program(scheme: Scheme, name: str, header: list[str]) -> Program:
    """What a simulator calls, with numbers for the parameters unless one differs from rate to rate."""
    fixed = scheme if scheme.per_rate else scheme.at()
    points = sample(fixed, many=True)
    program, module, _ = _rehearsed(Guards(fixed), name, points, [])
    # The numerics that stand in for a formula are long, so they stay only if they were seen to be needed.
    plain, called = without_mending(program), {key: points[key] for key in ("f", "V")}
    if not scheme.per_rate and plain != program and not _first_miss(_run(plain), replace(plain, functions=()), called):
        program = plain
    with np.errstate(all="ignore"):
        short = cut_down(program, lambda constant: float(getattr(module.Scheme(), constant.symbol.name, np.nan)))
    if not short.parameters:  # A rule in time has no special cases, and reads better with its numbers named.
        named = {rule.name: with_named_numbers(rule, scheme.values) for rule in rates.in_time(scheme, None)}
        short = replace(short, functions=tuple(named.get(f.name) or f for f in short.functions))
    return replace(short, header=tuple(header))


def _rehearsed(
    guards: Guards, name: str, points: Mapping[str, tuple[Any, Any]], bounds: list[Function]
) -> tuple[Program, Any, bool]:
    """A program, its module, and whether its closed forms gave the product's numbers. If not, numerics stand in."""
    scheme = guards.scheme
    few, others = sample(scheme, many=False), [*rates.in_time(scheme, guards), *rates.per_rate(guards), *bounds]
    for closed_forms in (True, False):
        structure = Structure(guards, closed_forms=closed_forms)
        own = [replace(f, references=as_references(*few[f.name])) if f.public else f for f in structure.functions]
        program = Program(
            name,
            (),
            tuple(scheme.parameters.values()),
            (*map(_in_range, scheme.parameters.values()), *structure.requirements),
            (*own, *others),
            rates.per_rate_names(scheme),
        )
        module = _run(program)
        if not (miss := _first_miss(module, program, points)):
            return program, module, closed_forms
    raise SchemeError(
        f"{scheme.name} is not exported, because floating-point arithmetic cannot follow its definition: {miss}. "
        "Write the formula so that it neither overflows nor subtracts nearly equal numbers."
    )


def _in_range(parameter: Parameter) -> Requirement:
    low, high, low_is_open, high_is_open = parameter.range.args
    above = sympy.Rel(parameter.symbol, low, ">" if low_is_open else ">=", evaluate=False)
    below = sympy.Rel(parameter.symbol, high, "<" if high_is_open else "<=", evaluate=False)
    return Requirement(sympy.And(above, below), f"{{0}} must be in {parameter.range_text}", (parameter.symbol,))


def _run(program: Program) -> Any:
    """The program as a Python module. Without a header, nothing in it is the user's text but cleaned names."""
    module = ModuleType(f"{__name__}.rehearsal")
    # dataclasses looks a class's module up by name.
    sys.modules[module.__name__] = module
    exec(compile(python_module(program), "<export>", "exec"), vars(module))
    return module


def _first_miss(module: Any, program: Program, points: Mapping[str, tuple[Any, Any]]) -> str:
    for name, (at, right) in points.items():
        try:
            found = getattr(module, name)(at)
        except (ArithmeticError, ValueError) as error:
            return f"{name} fails ({error})"
        if (wrong := ~(abs(found - right) <= _TOLERANCE * right + 1e-15 * np.minimum(at, 1))).any():
            return f"{name}({at[wrong][0]:.6g}) comes out as {found[wrong][0]:.12g}, not {right[wrong][0]:.12g}"
    missed = [f.name for f in program.public if f.name != "threshold" and not _meets_references(module, f)]
    return f"{missed[0]} misses its reference values" if missed else ""


def _meets_references(module: Any, function: Function) -> bool:
    try:
        found = [getattr(module, function.name)(*case.arguments) for case in function.references]
    except (ArithmeticError, ValueError):
        return False
    return bool(np.allclose(found, [case.value for case in function.references], rtol=_TOLERANCE, atol=1e-15))


def _finished(program: Program, module: Any, header: list[str], count: int, closed_forms: bool) -> Program:
    # Where V is not monotonic in the threshold, the search may come out at another one.
    functions = tuple(f for f in program.functions if f.name != "threshold" or _meets_references(module, f))
    lines = [*header, f"  passed: the exported formulas give varstruct's own values at {count} points, to 1e-9", ""]
    if not closed_forms:
        note = "The closed forms lose digits in floating point, so quadrature and root finding stand in for them."
        lines += [note, ""]
    if all(function.name != "threshold" for function in functions):
        lines += ["There is no function for tau(r), since V does not rise or fall with one threshold parameter.", ""]
    lines += ["Threshold rates: with c = path_quantile(n, p), the largest of n paths passes r with probability p."]
    lines += MEASURE_SENTENCES
    return replace(program, header=tuple(lines), functions=functions)
