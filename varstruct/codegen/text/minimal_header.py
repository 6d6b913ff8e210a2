"""The few lines that open a minimal export."""

from collections.abc import Iterator

from varstruct.codegen.text.header import SOURCE
from varstruct.formula.printers import decimal
from varstruct.scheme import Scheme
from varstruct.verification import Verification


def minimal_header(scheme: Scheme, verification: Verification) -> Iterator[str]:
    """Which scheme it is, and how a simulator applies it."""
    values = ", ".join(f"{name} = {decimal(parameter.value)}" for name, parameter in scheme.parameters.items())
    yield f"Scheme: {scheme.name}" + (f", at {values}" if values else "")
    yield SOURCE
    yield "In a step, give a rate the variance V(y1) - V(y0), where y is its undamped total variance; x = V(y)."
    if scheme.per_rate:
        yield "Each rate has parameters of its own: take them from for_rate."
    if undecided := len(verification.undecided):
        yield f"Undecided checks: {undecided}. `varstruct verify` shows them."
