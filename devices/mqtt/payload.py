"""What MQTT messages hold. See docs/devices.md."""

import json
import re
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from ...stream import Events
from ...stream.ports import Floats

MAX_PAYLOAD_BYTES = 1 << 20


class Message(NamedTuple):
    """Rows with a column for each channel, and what the sender says about them."""

    channels: tuple[tuple[str, str], ...]
    rows: Floats
    rate_hz: float | None = None
    first: int | None = None


def read_message(payload: bytes) -> Message:
    """Read samples; raise `ValueError` with the cause if the payload is none of the forms."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"it has {len(payload)} bytes, and the limit is {MAX_PAYLOAD_BYTES}")
    try:
        text = payload.decode("utf-8-sig").strip()
        if text[:1] in ("{", "["):
            data = json.loads(text)
        else:
            data = [float(part) for part in re.split(r"[\s,;]+", text)]
    except (ValueError, RecursionError):
        raise ValueError(f"{str(payload[:24])[1:]} is neither JSON nor numbers") from None
    if not isinstance(data, dict):
        data = {"samples": data}
    samples, units = data.get("samples"), data.get("units", {})
    if "rr_ms" in data:
        samples, units = {"rr": data["rr_ms"]}, {"rr": "ms"}
    if samples is None:
        raise ValueError('it has no "samples" or "rr_ms"')
    if not isinstance(samples, dict):
        samples, units = {"": samples}, {"": units or ""}
    if not isinstance(units, dict):
        raise ValueError('its "units" must be by channel, as its "samples" are')
    columns = [_numbers(values) for values in samples.values()]
    if len({len(column) for column in columns}) != 1:
        raise ValueError("its channels must be one or more, with as many samples each")
    rate_hz, first = data.get("rate_hz"), data.get("index")
    if not (rate_hz is None or (type(rate_hz) in (int, float) and 0 < rate_hz < 1e9)):
        raise ValueError('its "rate_hz" must be a number above 0')
    if not (first is None or (type(first) is int and first >= 0)):
        raise ValueError('its "index" must be a whole number from 0')
    channels = tuple((label, str(units.get(label, ""))) for label in samples)
    return Message(channels, np.column_stack(columns), rate_hz, first)


def _numbers(values: Any) -> Floats:
    values = values if isinstance(values, list) else [values]
    if not {type(value) for value in values} <= {int, float, type(None)}:
        raise ValueError("its samples must be numbers or null")
    try:
        numbers = np.array(values, np.float64)
    except OverflowError:
        raise ValueError("one of its samples is too large") from None
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def write_rows(block: Events) -> list[bytes]:
    """Return a JSON object for each row, keyed by column. An unknown number is null."""
    messages = []
    for row in block.rows.tolist():
        cells: dict[str, Any] = {}
        for column, value in zip(block.port.columns, row, strict=True):
            if column.kind == "spectrum":
                cells[column.name] = [_known(number) for number in value.tolist()]
                cells[f"{column.name}@hz"] = column.axis_hz
            else:
                cells[column.name] = column.choices[value] if column.choices else _known(value)
        messages.append(json.dumps(cells, separators=(",", ":")).encode())
    return messages


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and not isfinite(value) else value
