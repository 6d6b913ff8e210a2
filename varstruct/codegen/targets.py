"""One scheme, checked once, in each target's form."""

from functools import cached_property
from typing import Literal, TypeAlias, get_args

from varstruct.codegen.backends.c import c_header
from varstruct.codegen.backends.latex import latex_source
from varstruct.codegen.backends.python import python_module
from varstruct.codegen.backends.r import r_script
from varstruct.codegen.builder import build_program
from varstruct.codegen.program.nodes import Program
from varstruct.codegen.text.header import checks_passed, described
from varstruct.scheme import Scheme
from varstruct.thresholds import threshold_formulas
from varstruct.verification import check_scheme

Target: TypeAlias = Literal["python", "c", "r", "excel", "latex"]
TARGETS: tuple[Target, ...] = get_args(Target)
_LONGEST_NAME = 40


class Exporter:
    """Checks a scheme's formulas, and refuses it if one is refuted. ``name`` begins every name in a C header."""

    def __init__(self, scheme: Scheme, name: str | None = None) -> None:
        self._scheme, self._name = scheme, (name or scheme.name)[:_LONGEST_NAME]
        verification = check_scheme(scheme, routes=("algebra", "sampling"), derivation_only=True)
        self._header = [*described(scheme), "", *checks_passed(scheme, verification)]
        self._formulas = threshold_formulas(scheme)

    @cached_property
    def program(self) -> Program:
        return build_program(self._scheme, self._formulas, self._name, self._header)

    def render(self, target: Target, *, document: bool = False) -> str | bytes:
        """The content of the file: bytes for a workbook, and text otherwise."""
        if target == "latex":
            return latex_source(self._scheme, self._formulas, self._header, document=document)
        if target == "excel":
            from varstruct.codegen.backends.excel.fallbacks import excel_workbook  # openpyxl is slow to import

            return excel_workbook(self._scheme, self.program)
        return {"python": python_module, "c": c_header, "r": r_script}[target](self.program)
