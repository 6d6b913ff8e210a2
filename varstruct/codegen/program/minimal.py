"""A program cut down to what a simulator calls."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, Symbol

from varstruct.codegen.program.nodes import Function, Program, nodes
from varstruct.definition.rate_rules import IN_TIME

_CALLED = ("f", "V", *IN_TIME)


def cut_down(program: Program, value_of: Callable[[Function], float]) -> Program:
    """Only f, V, the rules in time and each rate's parameters stay public, and nothing has reference values.

    Without parameters, the functions stand alone, and each constant becomes the number that ``value_of`` gives.
    """
    called = {*_CALLED, *program.per_rate.values()}
    functions = [replace(f, public=f.name in called, references=()) for f in program.functions]
    if not program.parameters:
        numbers = {symbol: _number(value_of(constant)) for symbol, constant in program.constants.items()}
        functions = [_alone(function, numbers) for function in functions if function.arguments]
        program = replace(program, requirements=())
    return replace(program, functions=tuple(functions), minimal=True)


def with_named_numbers(rule: Function, values: Mapping[Symbol, Expr]) -> Function | None:
    """A rule that stands alone and begins by naming its parameters' values. None if it depends on nothing else."""
    if not rule.body.has(*rule.arguments):
        return None
    used = set(nodes(rule.expressions))
    lets = tuple((symbol, value) for symbol, value in values.items() if symbol in used)
    return replace(rule, lets=lets + rule.lets, of_scheme=False, references=())


def _number(value: float) -> Expr:
    return sympy.Float(f"{value:.15g}", 17) if math.isfinite(value) else sympy.sympify(value)


def _alone(function: Function, numbers: dict[Any, Expr]) -> Function:
    def put_in(expr: Any) -> Any:
        if not expr.has(*numbers):
            return expr
        if expr in numbers:
            return numbers[expr]
        # A comparison with infinity must stay a comparison, which the backends can print.
        return expr.func(*map(put_in, expr.args), **({"evaluate": False} if expr.is_Relational else {}))

    requirements = tuple(r for r in function.requirements if not r.condition.has(*numbers))
    return replace(function, body=put_in(function.body), requirements=requirements, of_scheme=False)
