"""Running exports in the tools that they are made for. Each runner serves many files with one start of its tool."""

import importlib.util
import io
import math
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, field

import openpyxl
import pytest

from varstruct.codegen.program.names import identifier

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow"]
COMPILERS = {"gcc": ["gcc", "-std=c99", "-x", "c"], "g++": ["g++", "-std=c++11", "-x", "c++"]}
SUFFIXES = {"python": ".py", "c": ".h", "r": ".R", "excel": ".xlsx", "latex": ".tex"}


@dataclass(frozen=True)
class Ask:
    """One function of one export at rows of arguments. A refusal comes back as NaN."""

    scheme: str
    function: str
    rows: list
    values: dict = field(default_factory=dict)

    @property
    def arguments(self):
        return [tuple(map(float, row)) if isinstance(row, tuple) else (float(row),) for row in self.rows]


def run(command, folder):
    if shutil.which(command[0]) is None and not command[0].startswith("./"):
        pytest.skip(f"needs {command[0]}, which is not installed")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=900)
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]
    return done.stdout


def imported(path):
    spec = importlib.util.spec_from_file_location(f"exported_{path.stem}", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def in_python(folder, asks):
    modules = {name: imported(folder / f"{name}.py") for name in _schemes(asks)}
    for module in modules.values():
        module.self_test()
    answers = []
    for ask in asks:
        try:
            function = getattr(modules[ask.scheme], ask.function)
            answers.append(function(*zip(*ask.arguments, strict=True), **ask.values).tolist())
        except ValueError:
            answers.append([math.nan] * len(ask.rows))
    return answers


def in_c(folder, asks, compiler="gcc"):
    """All headers go into one program, which shows that their names do not collide."""
    schemes = _schemes(asks)
    lines = ["#include <stdio.h>", *(f'#include "{name}.h"' for name in schemes), "int main(void) {"]
    lines += [f'if ({identifier(name)}_self_test()) return puts("{name} fails its self-test"), 1;' for name in schemes]
    for ask in asks:
        prefix = identifier(ask.scheme)
        takes_parameters = re.search(rf"_{ask.function}\([^)]*params\)\n{{", (folder / f"{ask.scheme}.h").read_text())
        lines += [f"{{ {prefix}_parameters p = {prefix}_defaults; (void)p;"]
        lines += [f"p.{name} = {value!r};" for name, value in ask.values.items()]
        for row in ask.arguments:
            given = ", ".join([*map(repr, row), *["&p"] * bool(takes_parameters)])
            lines.append(f'printf("%.17g ", {prefix}_{ask.function}({given}));')
        lines.append('puts(""); }')
    (folder / "main.c").write_text("\n".join([*lines, "return 0; }", ""]))
    run([*COMPILERS[compiler], *STRICT, "main.c", "-o", "main", "-lm"], folder)
    return _numbers(run(["./main"], folder))


def in_cpp(folder, asks):
    return in_c(folder, asks, "g++")


def in_r(folder, asks):
    lines = ["options(warn = 2)", "invisible(compiler::enableJIT(0))", "e <- list()"]
    for name in _schemes(asks):
        lines += [f'e[["{name}"]] <- new.env(); source("{name}.R", local = e[["{name}"]]); e[["{name}"]]$self_test()']
    for ask in asks:
        columns = [f"c({', '.join(map(repr, column))})" for column in zip(*ask.arguments, strict=True)]
        given = ", ".join([*columns, *(f"{name} = {value!r}" for name, value in ask.values.items())])
        refused = f"function(problem) if (is.null(problem$call)) rep(NaN, {len(ask.rows)}) else stop(problem)"
        call = f'tryCatch(e[["{ask.scheme}"]]${ask.function}({given}), error = {refused})'
        lines.append(f'cat(sprintf("%.17g", {call}), "\\n")')
    (folder / "main.R").write_text("\n".join(lines))
    return _numbers(run(["Rscript", "--vanilla", "main.R"], folder))


def recalculated(folder, files):
    """The workbooks' values, once LibreOffice has worked them out."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    run(["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "recalculated", *files], folder)
    contents = [(folder / "recalculated" / file).read_bytes() for file in files]
    return [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True) for data in contents]


def named_cell(book, name):
    ((sheet, cell),) = book.defined_names[name].destinations
    return book[sheet][cell.replace("$", "")]


def in_excel(folder, asks):
    """Types the parameters into their cells, and the arguments into new rows of the function's sheet."""
    books, places = {}, []
    for ask in asks:
        key = (ask.scheme, *ask.values.items())
        if key not in books:
            books[key] = (f"edited_{len(books)}.xlsx", openpyxl.load_workbook(folder / f"{ask.scheme}.xlsx"), {})
        file, book, last = books[key]
        for name, value in ask.values.items():
            named_cell(book, name).value = value
        sheet = book[ask.function]
        rows = _type_in(sheet, ask.arguments, last.setdefault(ask.function, sheet.max_row))
        places.append((file, ask.function, rows, len(ask.arguments[0])))
    for file, book, _ in books.values():
        book.save(folder / file)
    files = [file for file, _, _ in books.values()]
    results = dict(zip(files, recalculated(folder, files), strict=True))
    answers = []
    for file, function, rows, column in places:
        found = results[file][function].iter_rows(rows[0], rows[-1], column + 1, column + 1, values_only=True)
        answers.append([_spreadsheet_number(value) for (value,) in found])
    for key, (file, _, _) in books.items():
        assert key[1:] or named_cell(results[file], "self_test").value == "passed", key
    return answers


def _type_in(sheet, arguments, model_row):
    """Copy a row down, as the workbook tells its user to."""
    rows = range(sheet.max_row + 1, sheet.max_row + 1 + len(arguments))
    for row, inputs in zip(rows, arguments, strict=True):
        for cell in sheet[model_row]:
            copy, text = sheet.cell(row, cell.column), getattr(cell.value, "text", cell.value)
            if isinstance(text, str):
                moved = re.sub(rf"(?<![\w!.])([A-Z]{{1,3}}){model_row}\b", rf"\g<1>{row}", text)
                copy.value = moved if text is cell.value else type(cell.value)(copy.coordinate, moved)
        for column, value in enumerate(inputs, 1):
            sheet.cell(row, column).value = value
    return rows


def _spreadsheet_number(value):
    assert value == "#N/A" or not isinstance(value, str), value
    return math.nan if value == "#N/A" else math.inf if value >= 1e307 else value


def _schemes(asks):
    return list(dict.fromkeys(ask.scheme for ask in asks))


def _numbers(output):
    return [[float(word) for word in line.split()] for line in output.splitlines()]


RUNNERS = {"python": in_python, "c": in_c, "c++": in_cpp, "r": in_r, "excel": in_excel}
