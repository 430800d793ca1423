"""A write that fails is an OSError, and costs nothing but the write."""

import errno
import json
import os
from pathlib import Path

import pytest
from helpers import needs_posix, run_script

from bayescr.output import write_text


@needs_posix
def test_a_disk_that_fills(tmp_path):
    outcome = json.loads(run_script("full_disk.py", tmp_path))
    assert outcome["errors"].pop("waic") == [[errno.EFBIG, None]]
    for name, errors in outcome["errors"].items():
        assert {(number, Path(path).name) for number, path in errors} == {(errno.EFBIG, name)}
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [b"old"] * 5
    assert outcome["left_in_study"] == ["1-1.json", "study.json"]
    assert outcome["saves_afterwards"] and outcome["studies_resume"]


def test_a_file_that_another_program_holds_open(tmp_path, monkeypatch):
    """Only Windows refuses to replace one, so elsewhere its refusal is put in by hand."""
    path = tmp_path / "summary.csv"
    path.write_bytes(b"old")

    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    if os.name != "nt":
        monkeypatch.setattr(os, "replace", refuse)
    with path.open("rb"), pytest.raises(PermissionError, match=r"close it.*summary\.csv"):
        write_text("new", path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@needs_posix
def test_the_longest_name_that_the_system_allows(tmp_path):
    path = tmp_path / ("n" * os.pathconf(tmp_path, "PC_NAME_MAX"))
    write_text("\u0142\n", path)
    assert path.read_bytes() == b"\xc5\x82\n"
