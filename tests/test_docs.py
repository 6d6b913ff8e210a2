"""Run what the README and the manual tell people to run.

Blocks marked python or sh run in order, in a folder that holds the examples and the paper's model.
A toml or csv block that opens with a comment naming a file is written to that file. Other blocks are not run.
"""

import re
import shlex
import shutil
import subprocess
import warnings
from pathlib import Path

import pytest

import lmm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture
def folder(tmp_path, monkeypatch, paper_model):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "study").mkdir()
    for name in ("model.json", "study/model.json"):
        lmm.save_model(paper_model, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def run_commands(text, cli):
    printed = ""
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["varstruct"] and not {"|", ">", "&&"} & set(words):
            done = cli(*words[1:])
            assert done.status == 0, f"{line}\n{done.err}"
            printed += done.out
        elif words:
            printed += subprocess.run(line, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout
    return printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs(page, folder, cli, capsys, scripts_on_path):
    namespace, printed = {"__name__": "__main__"}, ""
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                exec(compile(text, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = run_commands(text, cli)
        elif language in ("toml", "csv") and (named := re.match(rf"# (\S+\.{language})\b", text)):
            (folder / named[1]).parent.mkdir(exist_ok=True)
            (folder / named[1]).write_text(text.partition("\n")[2], encoding="utf-8")
        elif language == "text" and page.name == "README.md":
            assert text.split() == printed.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
