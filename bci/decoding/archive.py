"""A ZIP of JSON and named arrays, which is safe to open from a stranger. `numpy.load` reads it too."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from bci.core.files import atomic_write
from bci.core.types import Array

MAX_BYTES = 128 * 2**20
MAX_HEADER_BYTES = 16 * 2**20
MAX_MEMBERS = 100
_HEADER = "header.json"


def write_archive(path: Path, header: str, arrays: Mapping[str, Array], *, overwrite: bool = False) -> None:
    with (
        atomic_write(path, overwrite=overwrite) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        archive.writestr(_HEADER, header)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(
                    member, np.array(array, "<f8", order="C"), (1, 0), allow_pickle=False
                )


def read_archive(path: Path) -> tuple[Any, dict[str, Array]]:
    """The parsed JSON and the arrays. Raises OSError, or ValueError with what is wrong."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MB")
    if not (path.is_file() and zipfile.is_zipfile(path)):
        raise ValueError("it is another kind of file, or was cut short")
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > MAX_BYTES:
                raise ValueError(f"it unpacks to over {MAX_BYTES >> 20} MB or {MAX_MEMBERS} parts")
            if any(
                member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members
            ):
                raise ValueError("it is compressed in an unknown way")
            if _HEADER not in archive.namelist():
                raise ValueError(f"it has no {_HEADER}")
            with archive.open(_HEADER) as file:
                header = json.loads(file.read(MAX_HEADER_BYTES))
            arrays = {}
            for member in members:
                if member.filename.endswith(".npy"):
                    with archive.open(member) as file:
                        arrays[member.filename.removesuffix(".npy")] = _parse(file.read(member.file_size))
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        TokenError,
        json.JSONDecodeError,
    ) as error:
        raise ValueError("it is damaged") from error
    return header, arrays


def _parse(npy: bytes) -> Array:
    """Reads 64-bit floats only, and allocates nothing on the word of the array's own header."""
    file = io.BytesIO(npy)
    np.lib.format.read_magic(file)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype != "<f8" or 8 * math.prod(shape) != len(npy) - file.tell():
        raise ValueError("it holds something other than plain numbers")
    return np.frombuffer(file.read(), dtype).reshape(shape, order="F" if fortran_order else "C").copy()
