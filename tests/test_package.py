"""The imports, the public names, and the code in the manual."""

import inspect
import re
import subprocess
import sys
import tomllib
import warnings

import pytest
from helpers import ROOT

import bayescr as cr

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_reading_a_file_waits_for_no_heavy_import():
    heavy = "{'numba', 'pymc', 'pytensor', 'arviz', 'matplotlib'}"
    program = (
        f"import sys, bayescr; bayescr.Captures.from_histories(['10']); sys.exit(bool({heavy} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=False).returncode == 0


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
