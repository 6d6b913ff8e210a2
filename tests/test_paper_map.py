"""Whatever docs/paper.md cites exists."""

import pkgutil
import re
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
CITED = sorted(set(re.findall(r"`([^`]+)`", (TESTS.parent / "docs" / "paper.md").read_text(encoding="utf-8"))))


@pytest.mark.parametrize("name", [name for name in CITED if name.startswith(("lmm.", "varstruct."))])
def test_a_cited_name_exists(name):
    assert pkgutil.resolve_name(name) is not None


@pytest.mark.parametrize("name", [name for name in CITED if "::" in name])
def test_a_cited_test_exists(name):
    path, function = name.split("::")
    assert f"\ndef {function}(" in (TESTS / path).read_text(encoding="utf-8")
