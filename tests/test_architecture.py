"""What an import loads. Which folder may import which is stated in pyproject.toml, for import-linter."""

import subprocess
import sys


def loaded_by(code):
    report = "import sys; print(*{name.split('.')[0] for name in sys.modules})"
    done = subprocess.run([sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_lmm_is_arrays_only():
    loaded = loaded_by("import lmm; [getattr(lmm, name) for name in lmm.__all__]")
    assert "scipy" in loaded
    assert not loaded & {"sympy", "varstruct", "matplotlib"}


def test_help_loads_nothing_heavy():
    code = "from varstruct.cli.app import build_app; build_app()(args=['--help'], standalone_mode=False)"
    assert not loaded_by(code) & {"sympy", "scipy", "numpy", "matplotlib", "pydantic"}
