"""A fit as one NetCDF file. It holds arrays and JSON, so opening one runs no code. The format is in docs/saving.md."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

from ..data import exact
from ..data.origin import Origin
from ..errors import DataError, ModelError, listing, quietly, warn
from ..interrupts import interruptible, uninterrupted
from ..output import replacing
from ..results.fit import Fit
from .declaration import build, declaration

FORMAT = 2


def _renamed(dataset: xr.Dataset, change: Callable[[str], str]) -> xr.Dataset:
    """Dimensions take their names from the user's columns, and NetCDF does not allow every name."""
    names = {name: change(str(name)) for name in {*dataset.variables, *dataset.dims}}
    return dataset.rename({old: new for old, new in names.items() if old != new})


def save(fit: Fit, path: Path) -> None:
    data = fit.model.data
    model, unstored = declaration(fit.model)
    lost = [str(prior) for prior in unstored]
    if fit.model._pymc_model_was_edited:
        lost.append("what was added to pymc_model")
    caveats = []
    if lost:
        caveats.append(
            f"The saved file cannot hold {listing(lost)}. All the draws are kept, but the loaded model cannot be "
            "fitted again as it was."
        )
    lines, ids = (None if array is None else array.tolist() for array in (data.origin.lines, data.origin.ids))
    document = {
        "model": model | {"priors": fit.model.priors},  # so that a later change of the default cannot reach it
        "study": exact.describe_study(data) | exact.describe_surveys(data),
        "covariates": {name: exact.plain_values(values) for name, values in data.covariates.items()},
        "origin": {"file": data.origin.file, "lines": lines, "ids": ids},
        "notes": list(data.notes),
        "warnings": [*fit.warnings, *caveats],
    }
    text = np.frombuffer(json.dumps(document).encode(), np.uint8)
    arrays = {
        "codes": (("row", "occasion"), data.codes),
        "counts": ("row", data.counts),
        "lost": ("row", data.lost),
        "json": ("byte", text),
    }
    groups = fit._groups | {"bayescr": xr.Dataset(arrays)} | ({} if data.truth is None else {"truth": data.truth})
    groups = {
        name: _renamed(group, lambda name: quote(name, safe="")).drop_encoding() for name, group in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"bayescr_format": FORMAT}), **groups})
    encoding = {
        f"/{name}": {
            key: {"zlib": True}
            for key, array in group.data_vars.items()
            if array.ndim and array.size and array.dtype.kind in "fiu"
        }
        for name, group in groups.items()
    }
    # HDF5 crashes the interpreter if a write fails, so it writes to memory, and Python writes to the disk.
    image = io.BytesIO()
    uninterrupted(partial(tree.to_netcdf, image, engine="h5netcdf", encoding=encoding))
    with replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())
    for caveat in caveats:
        warn(caveat, UserWarning)


@interruptible
def load(path: str | Path) -> Fit:
    """Open a fit that `Fit.save` wrote, with any version of the package up to this one, on either stack.

    Parameters
    ----------
    path : path
    """
    path = Path(path)
    if not path.is_file():
        raise DataError(f"There is no file {path}.")
    try:
        return _rebuild(*uninterrupted(_read, path))
    except DataError:
        raise
    except ModelError as error:
        raise ModelError(f"{path.name}: {error}") from None
    except Exception as error:  # a damaged file can fail anywhere in HDF5, xarray or JSON
        raise DataError(
            f"{path.name} is not a fit saved by bayescr, or is damaged ({type(error).__name__}: {error})."
        ) from error


def _read(path: Path) -> tuple[dict[str, xr.Dataset], int]:
    """The groups and the format. Ctrl-C in here could leave xarray's lock on HDF5 held for good."""
    with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
        version = tree.attrs["bayescr_format"]
        if version > FORMAT:
            raise DataError(f"{path.name} has format {version}, and this bayescr reads up to {FORMAT}. Upgrade it.")
        return {name: _renamed(node.to_dataset().load(), unquote) for name, node in tree.children.items()}, version


def _rebuild(groups: dict[str, xr.Dataset], version: int) -> Fit:
    own = groups.pop("bayescr")
    document = json.loads(own["json"].values.tobytes())
    if version == 1:  # it had no other default priors
        document["model"]["priors"] = "uniform"
    source = document["origin"]
    origin = Origin(
        source["file"], *(None if source[key] is None else np.array(source[key], object) for key in ("lines", "ids"))
    )
    rows = own["codes"].values, own["counts"].values, own["lost"].values, document["covariates"]
    data = replace(exact.rebuild(document["study"], *rows, origin, document["notes"]), truth=groups.pop("truth", None))
    with quietly():
        model = build(document["model"], data)
    fit = Fit(model, groups["posterior"], groups["sample_stats"], document["warnings"])
    fit._groups |= groups
    _ = fit._theta  # fails here, not later, if the draws do not belong to the model
    return fit
