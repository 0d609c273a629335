"""A log's own times, which a store keeps as numbers, as text for CSV and live output."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

TIME_COLUMNS = ("log_time", "timestamp", "time_of_day")
"""A result has at most one of these, by what the log's time column held."""
_EPOCH = datetime(1970, 1, 1)


def time_column(arrays: Mapping[str, np.ndarray]) -> dict[str, list[Any]]:
    """The cells of the log's own time under their heading, or nothing if the log had no times."""
    if "log_time" in arrays:
        return {"log_time": arrays["log_time"].ravel().tolist()}
    if "time_of_day" in arrays:
        texts = _iso_texts(arrays["time_of_day"].ravel())
        return {"time_of_day": [text.partition("T")[2] for text in texts]}
    if "timestamp" not in arrays:
        return {}
    seconds = arrays["timestamp"].ravel()
    if "utc_offset" not in arrays:
        return {"timestamp": _iso_texts(seconds)}
    offsets = arrays["utc_offset"].ravel()
    local_times = zip(_iso_texts(seconds + offsets), offsets.tolist(), strict=True)
    return {"timestamp": [text and text + _zone_text(offset) for text, offset in local_times]}


def _iso_texts(seconds_since_epoch: np.ndarray) -> list[str]:
    """ISO 8601 with as many decimals as each time needs. NaN, which pads a sweep, gives ''."""
    texts = []
    for seconds in seconds_since_epoch.tolist():
        if np.isnan(seconds):
            texts.append("")
            continue
        moment = _EPOCH + timedelta(seconds=seconds)
        in_milliseconds = moment.microsecond and moment.microsecond % 1000 == 0
        texts.append(moment.isoformat(timespec="milliseconds" if in_milliseconds else "auto"))
    return texts


def _zone_text(offset_seconds: float) -> str:
    if offset_seconds == 0:
        return "Z"
    hours, minutes = divmod(round(abs(offset_seconds) / 60), 60)
    return f"{'-' if offset_seconds < 0 else '+'}{hours:02}:{minutes:02}"
