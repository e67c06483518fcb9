"""Reads EEG from a table: muse-lsl's CSV, or any with a time column, channels and marker columns."""

import csv
import io
import re
from itertools import islice
from pathlib import Path

import numpy as np

from bci.core.errors import BciError
from bci.core.tables import column_key, find_header, parse_number, read_text, split_line
from bci.core.types import Array
from bci.recording.model import Event, Recording
from bci.recording.overrides import Column, Overrides, channel_type
from bci.recording.profiles import Converter, Profile, unique_labels

MAX_CSV_MB = 1024
_TIME_ALIASES = dict.fromkeys(("timestamp", "time", "times", "time_s", "time_(s)", "seconds"), "timestamps")
_USUAL_RATES = (100, 125, 128, 200, 220, 240, 250, 256, 300, 400, 500, 512, 1000, 1024, 2000, 2048)
_SLOWEST_EEG_HZ = 20
_GAP_S = 0.25
_MISSING = {"", "nan", "n/a", "na", "#n/a"}


def read_csv(path: Path, overrides: Overrides) -> Recording:
    text = read_text(path, MAX_CSV_MB)
    skipped, separator = find_header(path, text, ["timestamps"], _TIME_ALIASES)
    lines = islice(io.StringIO(text), skipped, None)
    names = [name.strip() for name in split_line(next(lines), separator)]
    keys = [column_key(name) for name in names]
    time_column = next(i for i, key in enumerate(keys) if _TIME_ALIASES.get(key, key) == "timestamps")
    marker_columns = [i for i, name in enumerate(names) if channel_type(name) == "trigger"]
    signal_columns = [i for i, name in enumerate(names) if name and i not in (time_column, *marker_columns)]
    if not signal_columns:
        raise BciError(f"{path} has a time column but no channels.")

    rows: list[Array] = []
    marks: list[tuple[int, str]] = []
    held = dict.fromkeys(marker_columns, "")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    problems: list[str] = []
    numeric = [time_column, *signal_columns]
    faults: dict[int, str] = {}  # the first cell of each of those columns that is not a number
    needed = max(numeric) + 1
    for cells in reader:
        place = f"{path}, line {skipped + 1 + reader.line_num}"
        if not any(cell.strip() for cell in cells) or [cell.strip() for cell in cells] == names:
            continue
        if len(cells) < needed and not any(any(cell.strip() for cell in rest) for rest in reader):
            problems.append("The last line is cut short, and was left out.")
            break
        if len(cells) < needed or any(cell.strip() for cell in cells[len(names) :]):
            raise BciError(f"{place}: there are {len(cells)} cells, but the header has {len(names)}.")
        for column in marker_columns:
            label = _marker_label(cells[column] if column < len(cells) else "")
            if label and label != held[column]:
                marks.append((len(rows), label))
            held[column] = label
        numbers = [_number(cells[column]) for column in numeric]
        for index in (index for index, number in enumerate(numbers) if number is None):
            column = numeric[index]
            faults.setdefault(index, f"{place}: {names[column]} is '{cells[column]}', which is not a number.")
        rows.append(np.array(numbers, float))
    if len(rows) < 2:
        raise BciError(f"{path} holds no samples.")

    values = np.array(rows)
    for index, fault in faults.items():
        if index == 0 or np.isfinite(values[:, index]).any():
            raise BciError(fault)
        problems.append(f"The column {names[numeric[index]]} holds text, and was left out.")
    values = np.delete(values, list(faults), axis=1)
    rate, times = _regular_times(path, values[:, 0])
    labels = [names[column] for index, column in enumerate(numeric) if index and index not in faults]
    columns = [Column(label, channel_type(label)) for label in labels]
    referenced = overrides.referenced is not False
    profile = Profile("file", tuple(unique_labels(overrides.apply(columns))), rate, referenced)
    samples, _ = Converter(profile).convert(values[:, 1:])
    events = tuple(Event(float(times[row]), label) for row, label in marks)
    return Recording(path, profile.layout, samples, times, events, problems=tuple(problems))


def _number(cell: str) -> float | None:
    """NaN for a missing value, and None for text."""
    try:
        return parse_number(cell)
    except ValueError:
        return np.nan if cell.strip().casefold() in _MISSING else None


def _marker_label(cell: str) -> str:
    label = re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell.strip())
    return "" if label == "0" or label.casefold() in _MISSING else label


def _regular_times(path: Path, stamps: Array) -> tuple[float, Array]:
    """The rate, and evenly spaced times that keep the real gaps. Markers sit on samples already."""
    if not np.isfinite(stamps).all():
        raise BciError(f"{path}: sample {np.flatnonzero(~np.isfinite(stamps))[0] + 1} has no timestamp.")
    steps = np.diff(stamps)
    is_gap = np.abs(steps) > _GAP_S
    period = steps[~is_gap].mean() if is_gap.mean() < 0.001 + 1 / len(steps) and not is_gap.all() else 0.0
    if not 0 < period < 1 / _SLOWEST_EEG_HZ:
        raise BciError(
            f"{path}: the timestamps do not advance like EEG samples. They must be in seconds, with at least "
            "three decimals; a spreadsheet may have rounded them."
        )
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate * period - 1))
    rate = float(usual) if abs(usual * period - 1) < 0.008 else round(1 / period, 2)
    lost = np.concatenate([[0.0], np.cumsum(np.where(is_gap, np.abs(steps), 0.0))])
    return rate, np.arange(len(stamps)) / rate + lost
