"""The layers, the public names, and the code in the manual."""

import ast
import inspect
import re
import tomllib
import warnings

import pytest
from helpers import ROOT

import bayescr as cr

LAYERS = [
    "errors arguments limits arrays display output stacks interrupts",
    "data",
    "parameters",
    "engine",
    "families",
    "results",
    "plots datasets",
    "storage",
    "many",
    "cli",
    "__main__",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_imports_run_one_way():
    """Only a method such as Model.fit may reach up, at the moment it is called."""
    for path in (ROOT / "bayescr").rglob("*.py"):
        parts = path.relative_to(ROOT / "bayescr").with_suffix("").parts
        for node in ast.parse(path.read_text(encoding="utf-8")).body if parts[0] in RANK else []:
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                assert all(RANK.get(target, 0) <= RANK[parts[0]] for target in targets), (path, targets)


def test_every_public_name_has_a_docstring_and_a_place_in_the_manual():
    page = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    for name in cr.__all__:
        assert getattr(cr, name).__doc__ and name in page, name
    for owner in (cr.Captures, cr.Model, cr.Fit):
        for name, member in inspect.getmembers(owner, inspect.isroutine):
            assert name.startswith("_") or not callable(member) or (member.__doc__ and name in page), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_s_code_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch, close_figures):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "manual"}
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cr.FitWarning)
        for language, name, code in re.findall(r'```(\w+)(?: title="(.+)")?\n((?:.|\n)*?)```', text):
            if name:
                (tmp_path / name).write_text(code, encoding="utf-8")
            if language == "toml":
                tomllib.loads(code)
            elif language == "python":
                exec(compile(code, page.name, "exec"), names)
