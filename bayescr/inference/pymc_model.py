"""The likelihood as an observed PyMC variable, in a model of its own or in the user's."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from ..errors import ModelError, listing
from ..fast.likelihood import Likelihood
from ..fast.ops import fused_density, fused_links
from ..fast.tape_kernels import run
from ..formulas.tape import Program, Tape
from ..hmm.scan import scan_density, tape_graph
from .centring import Centring
from .pymc_priors import latent_values

Replicate = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # factors to new counts of the data's histories


def build(centring: Centring, replicate: Replicate, *, scan: bool) -> pm.Model:
    """The whole model. Probabilities are deterministics, which stay out of the log density's graph."""
    likelihood, prior = centring.likelihood, centring.prior
    parameters = likelihood.parameters
    layout = parameters.layout

    def computed(name: str, program: Program, inputs: Any) -> Any:
        return tape_graph(program, inputs) if scan else fused_links(program, inputs, name)

    with pm.Model(coords=layout.labels) as model:
        information = {name: centring.information[place] for name, place in prior.slices.items()}
        parts = [latent_values(name, part, information[name]) for name, part in prior.parts.items()]
        latent = pm.Deterministic("latent", pt.specify_shape(pt.concatenate([pt.zeros(0), *parts]), prior.size))
        theta = pt.specify_shape(computed("pooling", prior.to_coefficients, latent), parameters.size)
        flat = computed("links", layout.program, pm.Deterministic("coefficients", theta))
        for place in layout.places:
            pm.Deterministic(place.name, flat[place.outputs].reshape(place.shape), dims=place.dims or None)
        observe("histories", likelihood, likelihood.latent_program, latent, replicate, scan=scan)
    return model


def observe_values(
    name: str, likelihood: Likelihood, values: Mapping[str, Any], replicate: Replicate, *, scan: bool
) -> Any:
    """Add the likelihood to the current model, given tensors of probabilities."""
    parameters = likelihood.parameters
    if "beta" in values and "beta" in parameters.derived:
        raise ModelError(
            f"Give the curve's own parameters, among {listing(parameters.estimated)}, or use a formula for beta."
        )
    if "beta_intercept" in values and "beta_intercept" in parameters.derived:
        raise ModelError("Give beta_midpoint, which is minus the intercept over the slope.")
    needed = parameters.needed(values)
    tape = Tape(sum(len(cells.free) for cells in needed.values()))
    known, parts, start = {}, [], 0
    for key, cells in needed.items():
        tensor = pt.as_tensor(values[key])
        lengths = zip(tensor.type.shape[::-1], cells.shape[::-1], strict=False)
        if tensor.ndim > len(cells.shape) or any(given not in (None, 1, wanted) for given, wanted in lengths):
            raise ModelError(f"values[{key!r}] must broadcast over {cells.dims}, of shape {cells.shape}.")
        parts.append((tensor * np.ones(cells.shape)).ravel()[cells.free])
        known[key] = cells.from_free(tape.inputs[start : start + len(cells.free)])
        start += len(cells.free)
    return observe(name, likelihood, likelihood.record(tape, known), pt.concatenate(parts), replicate, scan=scan)


def observe(
    name: str, likelihood: Likelihood, program: Program, inputs: Any, replicate: Replicate, *, scan: bool
) -> Any:
    """One observed vector: the count of each distinct history. L0 goes beside it, for drawing N."""
    density = partial(scan_density, likelihood, program) if scan else fused_density(likelihood, program, name)
    counts = likelihood.counts.astype(np.int64)

    def logp(value: Any, given: Any) -> Any:
        if isinstance(value, Constant) and not np.array_equal(value.data, counts):
            raise ModelError("The counts are part of the model. For other data, build another: model.update(data).")
        return density(given)[0]

    def random(given: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        batch = np.broadcast_to(given, (*(given.shape[:-1] if size is None else size), given.shape[-1]))
        draws = [replicate(run(program, row), rng) for row in batch.reshape(-1, given.shape[-1])]
        return np.reshape(draws, (*batch.shape[:-1], len(counts)))

    if likelihood.priors is not None:
        p_missed = pt.specify_shape(pt.exp(density(inputs)[1]), len(likelihood.priors))
        pm.Deterministic(f"{name}_p_missed", p_missed[0] if len(likelihood.priors) == 1 else p_missed)
    # The counts are a parameter too, so that PyMC knows the length of a draw.
    return pm.CustomDist(
        name,
        inputs,
        counts,
        logp=lambda value, given, _: logp(value, given),
        random=lambda given, _, rng, size=None: random(given, rng, size),
        signature="(k),(h)->(h)",
        dtype="int64",
        observed=counts,
    )
