"""One fit among many."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from .. import limits
from ..arguments import Seed, require_count
from ..fit import Fit
from ..maximum_likelihood import MaximumLikelihood
from ..model import Model

Fitted: TypeAlias = Fit[Model] | MaximumLikelihood[Model]

_LARGEST = {
    "draws": limits.DRAWS,
    "tune": limits.DRAWS,
    "chains": limits.CHAINS,
    "cores": limits.CORES,
    "starts": limits.STARTS,
}


def require_sizes(options: Mapping[str, object]) -> None:
    """Refuse a count that is far too large here, once, so that it does not fail in every task."""
    for name, most in _LARGEST.items():
        if options.get(name) is not None:
            require_count(name, options[name], most=most, cure="Leave it out, for the default.")


def fit_one(model: Model, method: str, seed: Seed, options: Mapping[str, Any]) -> Fitted:
    """One fit, on one core, as the workers each have one."""
    if method == "mle":
        return model.mle(random_seed=seed, **options)
    settings = {"cores": 1, "progressbar": False, **options}
    return model.fit(random_seed=seed, **settings)
