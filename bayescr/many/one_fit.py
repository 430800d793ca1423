"""One fit among many."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .. import limits
from ..arguments import require_count
from ..model import Model

_LARGEST = {
    "draws": limits.DRAWS,
    "tune": limits.DRAWS,
    "chains": limits.CHAINS,
    "cores": limits.CORES,
    "starts": limits.STARTS,
}


def require_sizes(options: Mapping[str, Any]) -> None:
    """A count that is far too large should be refused once, and not by every task."""
    for name, most in _LARGEST.items():
        if options.get(name) is not None:
            require_count(name, options[name], most=most, cure="Leave it out, for the default.")


def fit_one(model: Model, method: str, seed: Any, options: Mapping[str, Any]) -> Any:
    """One fit, on one core, as the workers each have one."""
    if method == "mle":
        return model.mle(random_seed=seed, **options)
    return model.fit(random_seed=seed, **{"cores": 1, "progressbar": False, **options})
