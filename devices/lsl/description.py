"""A port as the description of an LSL stream, and back."""

import json
from typing import Any

import numpy as np
import pylsl
from numpy.typing import NDArray

from ...stream import TIME, Column, EventPort, Events, Port, SignalPort
from ...stream.ports import Rows
from .finding import Info

_TYPES = {"markers": "Markers"}


def is_marker(port: EventPort) -> bool:
    """LSL's markers have one channel, so that LabRecorder and its readers know them."""
    return [column.kind for column in port.columns[1:]] == ["text"]


def has_text(port: EventPort) -> bool:
    """One stream has one format, so a column of text makes all cells strings."""
    return any(column.kind == "text" for column in port.columns)


def info_of(name: str, port: Port, kind: str = "") -> Info:
    """Describe a stream: a labelled channel for each cell of a row."""
    cells: list[tuple[str, Column]]
    if isinstance(port, SignalPort):
        cells, text = [(port.name, Column(port.name, port.unit))], False
    else:
        columns = port.columns[is_marker(port) :]
        cells, text = [(label, c) for c in columns for label in c.labels], has_text(port)
    info = pylsl.StreamInfo(
        name,
        kind or _TYPES.get(port.name, port.name),
        len(cells),
        port.rate_hz,
        pylsl.cf_string if text else pylsl.cf_double64,
        f"latido:{name}",
    )
    channels = info.desc().append_child("channels")
    for label, column in cells:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", column.unit)
        if column.choices:
            channel.append_child_value("choices", ",".join(column.choices))
    info.desc().append_child("synchronization").append_child_value("can_drop_samples", "true")
    if isinstance(port, EventPort):
        described = [vars(column) for column in port.columns[1:]]
        info.desc().append_child_value("latido_columns", json.dumps(described))
    return info


def port_of(name: str, info: Info) -> Port:
    """Return the port of a stream that `info_of` described."""
    described = info.desc().child_value("latido_columns")
    if not described:
        return SignalPort(name, info.nominal_srate(), (info.get_channel_units() or [""])[0] or "")
    columns = (
        Column(c["name"], c["unit"], c["kind"], tuple(c["choices"]), tuple(c["axis_hz"]))
        for c in json.loads(described)
    )
    return EventPort(name, (TIME, *columns), info.nominal_srate())


def text_cells(block: Events) -> list[list[str]]:
    """Return rows as strings. An unknown number is an empty string."""
    columns = block.port.columns
    return [
        [
            column.choices[value] if column.choices else str(value) if value == value else ""
            for column, value in zip(columns, row, strict=True)
        ][is_marker(block.port) :]
        for row in block.rows.tolist()
    ]


def rows_of(port: EventPort, cells: NDArray[Any], times_s: NDArray[np.float64]) -> Rows:
    """Return the rows that an outlet sent as these cells."""
    rows = port.blank(len(cells))
    rows["time_s"] = times_s
    at = 0
    for column in port.columns[is_marker(port) :]:
        part, at = cells[:, at : at + len(column.labels)], at + len(column.labels)
        if not has_text(port):
            rows[column.name] = part if column.kind == "spectrum" else part[:, 0]
            continue
        texts = [cell.decode(errors="replace") for cell in part[:, 0]]
        if column.kind == "text":
            rows[column.name] = texts
        elif column.choices:
            rows[column.name] = [column.choices.index(text) for text in texts]
        else:
            rows[column.name] = [float(text or "nan") for text in texts]
    return rows
