"""Which part may import which."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
ABOVE_THE_CORE = ("workflows", "report", "cli")


def imports_in(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def offenders(files, forbidden):
    assert files
    prefixes = tuple(f"{name}." for name in forbidden)
    return [(path.name, name) for path in files for name in imports_in(path) if f"{name}.".startswith(prefixes)]


def loaded_by(code):
    report = "import sys; print(*{name.split('.')[0] for name in sys.modules})"
    done = subprocess.run([sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_lmm_is_arrays_only():
    assert offenders(list((ROOT / "lmm").rglob("*.py")), ["sympy", "varstruct", "matplotlib"]) == []
    loaded = loaded_by("import lmm; [getattr(lmm, name) for name in lmm.__all__]")
    assert "scipy" in loaded
    assert not loaded & {"sympy", "varstruct", "matplotlib"}


def test_the_symbolic_core_knows_nothing_above_it():
    package = ROOT / "varstruct"
    core = [p for p in package.rglob("*.py") if p.relative_to(package).parts[0] not in (*ABOVE_THE_CORE, "__main__.py")]
    assert offenders(core, ["lmm", *(f"varstruct.{name}" for name in ABOVE_THE_CORE)]) == []


def test_help_loads_nothing_heavy():
    code = "from varstruct.cli.app import build_app; build_app()(args=['--help'], standalone_mode=False)"
    assert not loaded_by(code) & {"sympy", "scipy", "numpy", "matplotlib", "pydantic"}
