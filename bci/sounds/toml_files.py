"""Reading the TOML files that people edit, recipes and protocols, with messages that say what to mend."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from bci.core.errors import BciError, listing
from bci.core.tables import read_text

Model = TypeVar("Model", bound=BaseModel)


class Settings(BaseModel):
    """A table of a TOML file. A key that it does not have is an error that suggests the right one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                nearest = difflib.get_close_matches(str(key).lower(), cls.model_fields, n=1, cutoff=0.5)
                hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
                raise ValueError(
                    f"there is no key '{key}'.{hint} The keys are: {listing(cls.model_fields, 30)}"
                )
        return values


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, max_mb=1))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BciError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and decimals need a point."
        ) from error


def validated(model: type[Model], values: Mapping[str, Any], origin: object, table: str = "") -> Model:
    """`values` as a `model`, or an error that names `origin` and the key."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in (table, *first["loc"]) if isinstance(part, str) and part)
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if first["type"] not in {"value_error", "missing"}:
            problem += f", but is {first['input']!r:.60}"
        raise BciError(f"{origin}{f', {key}' if key else ''}: {problem}.") from error
