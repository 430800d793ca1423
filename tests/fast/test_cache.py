"""A cache that is damaged, unwritable or shared must only cost time."""

import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from bayescr.fast.tape_kernels import run, run_tape
from bayescr.formulas.tape import Tape
tape = Tape(1)
print(run(tape.finish(tape.inputs * 3.0), np.array([2.0]))[0], sum(run_tape.stats.cache_hits.values()))
"""


def start(folder, before="", **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | environment
    return subprocess.Popen([sys.executable, "-c", before + SCRIPT], env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    return process.communicate()[0].split()


def test_shared_then_damaged_then_stale(tmp_path):
    assert [output(process)[0] for process in [start(tmp_path), start(tmp_path)]] == ["6.0", "6.0"]
    assert output(start(tmp_path)) == ["6.0", "1"]
    for file in tmp_path.rglob("*.nb[ic]"):
        file.write_bytes(file.read_bytes()[:40])
    assert output(start(tmp_path)) == ["6.0", "0"]
    assert output(start(tmp_path)) == ["6.0", "1"]
    assert output(start(tmp_path, "import bayescr.fast.jit as jit; jit.SOURCE_DIGEST = 'edited'")) == ["6.0", "0"]


def test_unwritable(tmp_path):
    full_disk = """
from numba.core import caching
def refuse(*_):
    raise OSError(28, "No space left on device")
caching.IndexDataCacheFile._open_for_write = refuse
"""
    assert output(start(tmp_path, full_disk)) == ["6.0", "0"]
    assert output(start(tmp_path, full_disk + "caching._CacheLocator.ensure_cache_path = refuse\n")) == ["6.0", "0"]
