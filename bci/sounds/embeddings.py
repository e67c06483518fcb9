"""Reads the user's own embeddings (CLAP, PANNs) of a library's sounds."""

import unicodedata
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from bci.core.errors import BciError, listing
from bci.core.tables import parse_number, read_table
from bci.core.types import Array
from bci.sounds.folder import SOUND_SUFFIXES

MAX_MB = 1024
MAX_DIMENSIONS = 8192
_NAME_COLUMNS = [
    name + s for name in ("item", "file", "filename", "file_name", "path", "name") for s in ("", "s")
]
#: Columns that may hold numbers, but are no dimensions.
_OTHER_COLUMNS = ("item", "index", "id", "unnamed:_0", "label", "category", "class", "target", "fold")
_SAVE_AS = "Save it with numpy.savez(file, items=names, embeddings=rows)."


def read_embeddings(path: Path, items: Sequence[str]) -> Array:
    """(items, dimensions), from an NPZ, NPY, CSV or TSV file. An NPY file must be in the order of `items`."""
    names, rows = _read_arrays(path) if path.suffix.lower() in {".npz", ".npy"} else _read_table(path)
    if rows.ndim == 3 and rows.shape[1] == 1:  # a model that was run on batches of one
        rows = rows[:, 0]
    if rows.ndim != 2 or rows.dtype.kind not in "fiu" or not 1 <= rows.shape[1] <= MAX_DIMENSIONS:
        raise BciError(
            f"{path} must hold one row of 1 to {MAX_DIMENSIONS} numbers for each sound, but holds "
            f"{rows.dtype} of shape {rows.shape}. {_SAVE_AS}"
        )
    if len(rows) != len(expected := items if names is None else names):
        raise BciError(f"{path} has {len(rows)} rows for {len(expected)} sounds. {_SAVE_AS}")
    if names is not None:
        rows = rows[_rows_of(path, names, items)]
    if len(broken := np.flatnonzero(~((rows.max(axis=1) < 1e15) & (rows.min(axis=1) > -1e15)))):
        raise BciError(
            f"{path} has values that are not finite for {listing((items[row] for row in broken), 3)}. "
            "Compute those again."
        )
    if len(rows) > 1 and (rows.max(axis=0) == rows.min(axis=0)).all():
        raise BciError(f"{path} gives every sound the same embedding. Compute them again.")
    return rows.astype(np.float32, copy=False)


def _read_arrays(path: Path) -> tuple[list[str] | None, Array]:
    too_large = BciError(
        f"{path} holds more than the limit of {MAX_MB} MB. Save fewer dimensions, or float16."
    )
    try:
        if path.stat().st_size > MAX_MB * 2**20:
            raise too_large
        with path.open("rb") as file:
            saved = np.load(file)
            if isinstance(saved, np.ndarray):
                return None, saved
            if sum(entry.file_size for entry in saved.zip.infolist()) > MAX_MB * 2**20:
                raise too_large
            arrays = {name: np.asarray(saved[name]) for name in saved.files}
    except OSError as error:
        raise BciError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise BciError(
            f"{path} is damaged, or holds Python objects, which are not safe to load. {_SAVE_AS} "
            "The names must be a plain list of strings."
        ) from error
    texts = {name: array for name, array in arrays.items() if array.dtype.kind in "US" and array.ndim == 1}
    named = [array for name, array in texts.items() if name.casefold() in _NAME_COLUMNS]
    matrices = [array for array in arrays.values() if array.ndim > 1]
    if len(matrices) == 1 and len(named := named or list(texts.values())) == 1:
        names = [
            name.decode(errors="replace") if isinstance(name, bytes) else name for name in named[0].tolist()
        ]
        return names, matrices[0]
    if len(arrays) > 1 and not texts and len({array.shape for array in arrays.values()}) == 1:
        return list(arrays), np.array(list(arrays.values()))  # an array for each sound, under its name
    raise BciError(f"{path} holds {listing(arrays, 5)}, and not one list of names and one matrix. {_SAVE_AS}")


def _read_table(path: Path) -> tuple[list[str], Array]:
    table = read_table(path, ["item"], dict.fromkeys(_NAME_COLUMNS[1:], "item"))
    if not table.rows:
        raise BciError(f"{path} has no rows. Give one for each sound.")

    def holds_numbers(column: str) -> bool:
        for row in table.rows[:20]:
            try:
                parse_number(row.get(column) or "")
            except ValueError:
                continue
            return True
        return False

    columns = [column for column in table.columns if column not in _OTHER_COLUMNS and holds_numbers(column)]
    rows = np.array([[row.number(column) for column in columns] for row in table.rows])
    return [row.get("item") or "" for row in table.rows], rows


def _parts(name: str) -> tuple[str, ...]:
    """A path as it is compared: in either kind of slash, in any case, with or without its suffix."""
    path = PurePosixPath(unicodedata.normalize("NFC", name.strip().replace("\\", "/")).casefold())
    return (*path.parts[:-1], path.stem) if path.suffix in SOUND_SUFFIXES else path.parts


def _rows_of(path: Path, names: Sequence[str], items: Sequence[str]) -> list[int]:
    """Each item's row: the one of its very name, or else the one whose path ends as its own does."""
    exact: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(names):
        exact[name].append(row)
    whole: dict[tuple[str, ...], list[int]] = defaultdict(list)
    endings: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, parts in enumerate(map(_parts, () if all(item in exact for item in items) else names)):
        whole[parts].append(row)
        for start in range(1, len(parts)):
            endings[parts[start:]].append(row)

    def candidates(item: str) -> list[int]:
        parts = _parts(item)
        shorter = (whole[parts[start:]] for start in range(1, len(parts)) if parts[start:] in whole)
        return whole.get(parts) or endings.get(parts) or next(shorter, [])

    found = [exact.get(item) or candidates(item) for item in items]
    if missing := [item for item, rows in zip(items, found, strict=True) if not rows]:
        raise BciError(
            f"{path} has no embedding for {len(missing)} of {len(items)} sounds: {listing(missing, 3)}. "
            f"Its names are like {listing(names, 2)}. Give a row for every sound, and for every example."
        )
    uses = np.bincount([rows[0] for rows in found])
    if unsure := [
        item for item, rows in zip(items, found, strict=True) if len(rows) > 1 or uses[rows[0]] > 1
    ]:
        raise BciError(
            f"{path} does not tell which row is for {listing(unsure, 3)}. Name each sound once, by its path "
            "in the library."
        )
    return [rows[0] for rows in found]
