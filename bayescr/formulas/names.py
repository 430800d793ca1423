"""What the parts of a regression are called in a posterior. Saved fits hold these names, so they cannot change."""

from __future__ import annotations

import re


def coefficient_name(parameter: str) -> str:
    return f"{parameter}_coef"


def term_dim(parameter: str) -> str:
    return f"{parameter}_term"


def sd_name(parameter: str, grouping: str) -> str:
    return f"{parameter}_sd_{grouping}"


def effect_name(parameter: str, grouping: str) -> str:
    return f"{parameter}_effect_{grouping}"


def level_dim(parameter: str, grouping: str) -> str:
    return f"{parameter}_{grouping}_level"


def split_name(name: object) -> tuple[str, str | None]:
    """A variable's parameter, and which part of it the variable is: "coef", "sd", "effect", or None for its values."""
    match = re.fullmatch(r"(.+?)_(?:(coef)|(sd|effect)_.+)", str(name), re.DOTALL)
    if match is None:
        return str(name), None
    parameter, coefficients, random_part = match.groups()
    return parameter, coefficients or random_part
