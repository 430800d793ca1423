"""Read the draws that any sampler made of a model's `pymc_model`, and refuse those of another model."""

from __future__ import annotations

import hashlib

import numpy as np
import xarray as xr

from .. import stacks
from ..arrays import Floats, at_most
from ..errors import ModelError, listing
from ..fast.tape_kernels import run
from .compiled import CompiledModel
from .free_variables import all_free_variables, all_latent_values
from .sampling import Draws, added_variables, statistics_of
from .values import DRAW_DIMS, parameter_values

DATA_DIGEST = "bayescr_data"  # an attribute of the posterior in a fit's idata, which has no observed histories
_DRAWS_COMPARED = 50
_P_MISSED = "histories_p_missed"
_OWN_MODEL = "Sample this model's own pymc_model. To fix a parameter, use model.update, as in model.update(p=0.3)."


def data_digest(model: CompiledModel) -> str:
    """The same for any two models of the same histories, with the same priors on N."""
    data = model.data
    priors = " ".join(prior.text for prior in model.population_priors or ())
    arrays = data.codes.astype(np.int8), data.counts.astype(np.int64), data.lost
    return hashlib.sha256(b"".join([*(array.tobytes() for array in arrays), priors.encode()])).hexdigest()[:16]


def read_draws(model: CompiledModel, idata: stacks.InferenceData) -> Draws:
    """The draws, in the form that the package's own samplers give them."""
    groups = {name: stacks.group(idata, name) for name in stacks.group_names(idata)}
    if "posterior" not in groups or not all(groups["posterior"].sizes.get(dim) for dim in DRAW_DIMS):
        raise ModelError(
            "from_idata takes what pm.sample returns: a posterior group with chains and draws. "
            "After pm.fit, give it approximation.sample()."
        )
    posterior = groups["posterior"].transpose(*DRAW_DIMS, ...)
    _require_no_intervention(model, groups.get("constant_data", xr.Dataset()))
    if posterior.attrs.get(DATA_DIGEST, data_digest(model)) != data_digest(model):
        raise ModelError(f"The draws are of other data, or of another prior on N. {_OWN_MODEL}")
    _require_same_data(model, groups.get("observed_data", xr.Dataset()))
    latent = _latent(model, posterior)
    _require_no_other_variables(model, posterior)
    _require_same_parameters(model, posterior, latent[0])
    statistics = _statistics(groups.get("sample_stats", xr.Dataset()), posterior)
    return Draws(latent, statistics, None, added_variables(model, posterior))


def sampler_of(idata: stacks.InferenceData) -> tuple[str, int]:
    """The sampler's name, and the length of its warm-up, as far as the draws record them."""
    attrs = dict(idata.attrs)
    for name in ("sample_stats", "posterior"):
        if name in stacks.group_names(idata):
            attrs |= stacks.group(idata, name).attrs
    name = attrs.get("sampler", attrs.get("inference_library", "unknown"))
    return str(name), int(attrs.get("tune", attrs.get("tuning_steps", 0)))


def _latent(model: CompiledModel, posterior: xr.Dataset) -> Floats:
    prior = model.parameters.prior
    values = {}
    for variable in all_free_variables(prior):
        name = variable.name
        if name not in posterior:
            raise ModelError(f"The draws lack {name}, which is a free variable of this model. {_OWN_MODEL}")
        values[name] = posterior[name].values
        shape = values[name].shape[2:]
        if shape != variable.shape:
            raise ModelError(f"{name} has shape {shape} in the draws, and {variable.shape} in this model. {_OWN_MODEL}")
        if not np.isfinite(values[name]).all():
            raise ModelError(f"Some draws of {name} are not finite. Keep only the chains and draws that were finished.")
    return all_latent_values(prior, values, (posterior.sizes["chain"], posterior.sizes["draw"]))


def _own_names(model: CompiledModel) -> set[str]:
    names = {variable.name for variable in all_free_variables(model.parameters.prior)}
    return names | {place.name for place in model.parameters.layout.places}


def _require_no_intervention(model: CompiledModel, constants: xr.Dataset) -> None:
    replaced = sorted(_own_names(model) & set(map(str, constants.data_vars)))
    if replaced:
        raise ModelError(f"The draws are of a model in which {listing(replaced)} was replaced. {_OWN_MODEL}")


def _require_same_data(model: CompiledModel, observed: xr.Dataset) -> None:
    if "histories" in observed and not np.array_equal(observed["histories"].values, model.likelihood.counts):
        raise ModelError(f"The draws are of other data. {_OWN_MODEL}")
    if "histories" in observed and model.population_priors is not None:
        has_default_prior = all(prior.text == "1/N" for prior in model.population_priors)
        if has_default_prior == ("histories_seen" in observed):
            raise ModelError(f"The draws are of a model with another prior on N. {_OWN_MODEL}")


def _require_no_other_variables(model: CompiledModel, posterior: xr.Dataset) -> None:
    known = _own_names(model) | {*model.graph.added_variables, _P_MISSED, "N", "N_total"}
    known |= {name.replace("/", "_") for name in known}
    # The name of a variable on the sampler's own scale ends in two underscores.
    others = [name for name in map(str, posterior.data_vars) if name not in known and not name.endswith("__")]
    if others:
        raise ModelError(
            f"The draws have {listing(others)}, which this model's pymc_model lacks. If they were computed after "
            f"sampling, drop them. {_OWN_MODEL}"
        )


def _require_same_parameters(model: CompiledModel, posterior: xr.Dataset, first_chain: Floats) -> None:
    """Whatever the sampler recorded beside the free variables must be what this model makes of them."""
    some = at_most(_DRAWS_COMPARED, len(first_chain))
    theta = run(model.parameters.prior.to_coefficients, first_chain[some])
    expected = {str(name): array.values for name, array in parameter_values(model, theta, ["draw"]).items()}
    if model.has_population:
        expected[_P_MISSED] = np.array([model.likelihood.p_missed(row) for row in theta])
    for name, values in expected.items():
        if name in posterior:
            found = posterior[name].values[0, some].ravel()
            if len(found) != values.size or not np.allclose(found, values.ravel(), 1e-4, 1e-6, equal_nan=True):
                raise ModelError(f"The draws of {name} are not what this model makes of its priors. {_OWN_MODEL}")


def _statistics(found: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset:
    """Those of the draws that the posterior has, which may have been thinned since."""
    for dim in DRAW_DIMS:
        if dim not in found.coords or not np.isin(posterior[dim], found[dim]).all():
            return xr.Dataset()
    statistics = statistics_of(found.sel({dim: posterior[dim] for dim in DRAW_DIMS}))
    if "lp" in statistics and "energy" in statistics:
        # The energy is minus the log density, and a little more. Some releases of PyMC give NumPyro's the other sign.
        lp, energy = statistics["lp"], statistics["energy"]
        if abs(energy - lp).mean() < abs(energy + lp).mean() and (energy >= lp).all():
            statistics["lp"] = -lp
    return statistics
