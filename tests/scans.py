"""Run the scan cheaply, and hold the fast paths to it."""

from functools import partial
from unittest import mock

import numpy as np
import pytensor
import pytensor.tensor as pt
from cases import on_network, random_theta, split_at_encounters
from pytensor.compile.mode import Mode
from pytensor.link.vm import VMLinker

from bayescr.fast.blocks.network import BlockNetwork
from bayescr.fast.network import Network
from bayescr.hmm.scan import scan_density

# No C or Numba compilation, so that every case can afford a graph.
UNCOMPILED = Mode(linker=VMLinker(use_cloop=False, c_thunks=False), optimizer=None)
# In PyTensor 2, a scan rewrites and compiles its step unless it is given a mode of its own.
_SCAN = partial(pytensor.scan, mode=UNCOMPILED) if pytensor.__version__.startswith("2.") else pytensor.scan


def evaluate(build, point):
    x = pt.dvector()
    with pytensor.config.change_flags(mode=UNCOMPILED, cxx="", traceback__limit=0), mock.patch("pytensor.scan", _SCAN):
        return pytensor.function([x], build(x), mode=UNCOMPILED)(point)


def assert_fast_equals_scan(model, point=None, program=None):
    likelihood = model.compiled.likelihood
    program = program or likelihood.program
    point = random_theta(model, 4) if point is None else point

    def build(x):
        density, log_missed = scan_density(likelihood, program, x)
        return [density, pytensor.grad(density, x), log_missed]

    value, gradient, log_missed = evaluate(build, point)
    assert np.isfinite(value) and np.isfinite(gradient).all() and np.abs(gradient).max() > 0
    paths = [on_network(likelihood, Network), on_network(likelihood, BlockNetwork)]
    for wide in (False, True):
        with split_at_encounters(wide=wide):
            paths.append(on_network(likelihood, Network))
    for fast in paths:
        density = fast.density(point, fast.weights(), program)
        np.testing.assert_allclose(density.value, value, rtol=1e-11, atol=1e-9)
        np.testing.assert_allclose(density.gradient, gradient, rtol=1e-9, atol=1e-8)
        if fast.priors is not None:
            fast_log_missed = fast.log_outputs(point, program)[fast.network.missed]
            np.testing.assert_allclose(fast_log_missed, log_missed, rtol=1e-11, atol=1e-12)
