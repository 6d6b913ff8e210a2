import os
import shutil
from functools import cache
from pathlib import Path
from unittest import mock

import pytest

import varstruct
from lmm.files import write_file
from tests.export.tools import SUFFIXES
from varstruct.catalog import CATALOG
from varstruct.codegen import Exporter
from varstruct.verification import Verification

FOLDERS = (Path(__file__).parent / "schemes", Path(__file__).parents[1] / "schemes" / "cases")


@cache
def _load(name):
    files = [file for folder in FOLDERS if (file := folder / f"{name}.toml").exists()]
    return varstruct.load(files[0] if files else name)


@pytest.fixture(scope="session")
def load():
    """A scheme by its file's stem or its catalogue name, derived once."""
    return _load


def _quick_exporter(name):
    """Without the verification and the search for a closed τ(r), which are slow and have tests of their own."""
    with (
        mock.patch("varstruct.codegen.targets.check_scheme", return_value=Verification(())),
        mock.patch("varstruct.thresholds.formulas.budgets", run=lambda *_, **__: None),
    ):
        return Exporter(_load(name), name)


@pytest.fixture
def exported(tmp_path, tmp_path_factory):
    """Puts the exports of some schemes into the test's folder. Each is made once, also across xdist's workers."""
    base = tmp_path_factory.getbasetemp()
    store = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "exports"
    store.mkdir(exist_ok=True)

    def place(*names):
        for name in names:
            if not all((store / f"{name}{suffix}").exists() for suffix in SUFFIXES.values()):
                exporter = Exporter(_load(name)) if name in CATALOG else _quick_exporter(name)
                for target, suffix in SUFFIXES.items():
                    write_file(store / f"{name}{suffix}", exporter.render(target, document=target == "latex"))
            for suffix in SUFFIXES.values():
                shutil.copy(store / f"{name}{suffix}", tmp_path)
        return tmp_path

    return place
