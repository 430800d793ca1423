"""What to try when a check finds a misfit, written as code for the model at hand.

No model is built here, since a large one is slow to build.
"""

from .misfits import Misfits, Side, on_model, on_priors
from .outline import Outline

__all__ = ["Misfits", "Outline", "Side", "on_model", "on_priors"]
