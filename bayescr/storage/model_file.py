"""Model files: TOML with the tables [data], [model] and [fit]. The format is in docs/model-files.md."""

from __future__ import annotations

import inspect
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import datasets
from ..arguments import require_one_of
from ..captures import Captures, read
from ..data.origin import Notes
from ..datasets.download import locate
from ..errors import DataError, ModelError, choices
from ..model import Model
from ..readers.covariate_files import read_matrix, read_table
from ..readers.tables import files
from .families import build

FORMAT = 1
_SOURCES = ("path", "dataset", "removals", "frequencies")
_STEPS = ("select_period", "pool_states")


@dataclass(frozen=True)
class ModelFile:
    """A model file's contents."""

    path: Path
    title: str
    data: dict[str, Any]
    model: dict[str, Any]
    fit: dict[str, Any]

    @classmethod
    def open(cls, path: str | Path) -> ModelFile:
        path = Path(path)
        try:
            tables = tomllib.loads(files.decode(files.read_bytes(path), path.name, None, Notes()))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ModelError(
                f"{path.name} is not valid TOML: {error}. Text, formulas included, goes in straight quotes."
            ) from None
        _known(tables, ["format", "title", "data", "model", "fit"], path.name)
        if tables.get("format", FORMAT) != FORMAT:
            raise ModelError(
                f"{path.name} has format {tables['format']!r}, and this bayescr reads format {FORMAT}. Upgrade it."
            )
        if "model" not in tables or not all(
            isinstance(tables.get(name, {}), dict) for name in ("data", "model", "fit")
        ):
            raise ModelError(f"{path.name} needs a [model] table, and may have [data] and [fit] tables.")
        _known(tables.get("fit", {}), list(inspect.signature(Model.fit).parameters)[1:], f"[fit] in {path.name}")
        return cls(
            path, str(tables.get("title", path.stem)), tables.get("data", {}), tables["model"], tables.get("fit", {})
        )

    def with_options(self, options: Mapping[str, Any]) -> ModelFile:
        """The same, with some options of `read` in place of those in [data]."""
        return replace(self, data=self.data | dict(options))

    def _find(self, name: Any, near: Sequence[Path]) -> Any:
        """A file beside the model file or the data given in its place; else in BAYESCR_DATA, or to download."""
        if isinstance(name, list):
            return [self._find(item, near) for item in name]
        if isinstance(name, Mapping):
            return {period: self._find(item, near) for period, item in name.items()}
        if not isinstance(name, str):
            raise ModelError(f"{self.path.name}: a path is text, not {name!r}.")
        places = [self.path.parent / name, *(file.parent / Path(name).name for file in near)]
        return next((place for place in places if place.is_file()), None) or locate(name, self.path)

    def _read(self, instead: Sequence[Path]) -> Captures:
        """The data that the file names, or other files read in the same way."""
        options = {key: value for key, value in self.data.items() if key not in _STEPS}
        # `removals = true` is an option for reading a file; a list or table is the counts themselves.
        source = {key: options.pop(key) for key in _SOURCES if not isinstance(options.get(key, True), bool)}
        if len(source) != 1 and not instead:
            raise ModelError(
                f"{self.path.name}: [data] needs one of {', '.join(_SOURCES)}; or give your file with --data."
            )
        if isinstance(options.get("surveys"), str):
            options["surveys"] = self._find(options["surveys"], instead)
        if instead or "path" in source:
            if "frequencies" in source:
                options.pop("occasions", None)
            data = read(list(instead) or self._find(source["path"], ()), **options)
        elif "dataset" in source:
            for key in options:
                raise ModelError(f"{key!r} in [data] does not apply to a dataset. {choices(key, _STEPS)}")
            data = datasets.load(source["dataset"])
        elif "removals" in source:
            _known(options, ["states", "times"], f"[data] in {self.path.name}")
            data = Captures.from_removals(source["removals"], **options)
        else:
            _known(options, ["occasions"], f"[data] in {self.path.name}")
            data = Captures.from_frequencies(source["frequencies"], options.get("occasions"))  # type: ignore[arg-type]
        return data

    def _prepared(self, data: Captures) -> Captures:
        """These steps are part of the analysis, so they apply to any data."""
        period, pooling = (self.data.get(key) for key in _STEPS)
        if period is not None:
            data = data.select(period=period)
        if not isinstance(pooling, dict):
            require_one_of("pool_states", pooling, [None, True, False])
        return data.pool_states(None if pooling is True else pooling) if pooling else data

    def _covariates(self, table: Any, data: Captures, near: Sequence[Path]) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("file"), str):
            return table
        _known(table, ["file", "matrix", "sheet"], f"[[model.covariates]] in {self.path.name}")
        path = self._find(table["file"], near)
        if "matrix" in table:
            return read_matrix(path, str(table["matrix"]), data.states, table.get("sheet"))
        return read_table(path, table.get("sheet"))

    def build(self, data: Captures | Sequence[Path] = ()) -> Model:
        """The model, of its own data unless others are given."""
        near = () if isinstance(data, Captures) else data
        try:
            captures = self._prepared(data if isinstance(data, Captures) else self._read(data))
            table = dict(self.model)
            if "covariates" in table:
                listed = table["covariates"] if isinstance(table["covariates"], list) else [table["covariates"]]
                table["covariates"] = [self._covariates(item, captures, near) for item in listed]
            return build(table, captures)
        except DataError:
            raise
        except ModelError as error:
            raise ModelError(str(error) if self.path.name in str(error) else f"{self.path.name}: {error}") from None
        except (TypeError, ValueError, AttributeError, KeyError) as error:
            raise ModelError(f"{self.path.name}: a setting has a value of the wrong kind ({error}).") from error


def _known(table: Mapping[str, Any], keys: Sequence[str], where: str) -> None:
    for key in table:
        if key not in keys:
            raise ModelError(f"{where} has no setting {key!r}. {choices(key, keys)}")


def read_model(path: str | Path, data: Any = None) -> Model:
    """Build the model that a TOML file declares.

    Parameters
    ----------
    path : path
    data : Captures, path or list of paths, optional
        In place of the file's own data. Paths are read with the options in its ``[data]`` table, whose
        ``select_period`` and ``pool_states`` apply to a `Captures` too.
    """
    if data is not None and not isinstance(data, Captures):
        data = [Path(item) for item in (data if isinstance(data, list | tuple) else [data])]
    return ModelFile.open(path).build(() if data is None else data)
