"""Optional packages, and how to install one that is missing."""

import json
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from urllib.parse import urlparse
from urllib.request import url2pathname

from bci.core.errors import BciError


def import_extra(module: str, extra: str, needed_by: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise BciError(
            f"{needed_by} needs {module}, which cannot be imported ({error}). "
            f"Install it with: python -m pip install {_requirement(extra)}"
        ) from error


def _requirement(extra: str) -> str:
    """The project is in no package index, so pip is given the place that it was installed from."""
    checkout = Path(__file__).resolve().parents[2]
    if (checkout / "pyproject.toml").is_file():
        return f'-e "{checkout}[{extra}]"'
    with suppress(metadata.PackageNotFoundError, ValueError, KeyError):
        origin = urlparse(
            json.loads(metadata.distribution("rsap-bci").read_text("direct_url.json") or "")["url"]
        )
        if origin.scheme == "file":
            return f'"{url2pathname(origin.path)}[{extra}]"'
    return f'"PATH/TO/rsap-bci[{extra}]"'
