"""A runner's state as bytes: a NumPy .npz archive of arrays, with the other values as JSON."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

FORMAT = 1
HEADER = "header"

# Sections of named values, each an array or something that JSON can hold.
State = Mapping[str, Mapping[str, Any]]


class CheckpointError(ValueError):
    """The bytes are not a checkpoint from which this version can resume this study."""


def pack(state: State) -> bytes:
    arrays: dict[str, Any] = {}
    values: dict[str, dict[str, Any]] = {section: {} for section in state}
    for section, entries in state.items():
        for name, value in entries.items():
            if isinstance(value, np.ndarray):
                arrays[f"{section}.{name}"] = value
            else:
                values[section][name] = value
    header = json.dumps({"format": FORMAT, "values": values})
    arrays[HEADER] = np.frombuffer(header.encode(), dtype=np.uint8)
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def unpack(checkpoint: bytes) -> State:
    try:
        with np.load(io.BytesIO(checkpoint), allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop(HEADER).tobytes())
        version, state = header["format"], header["values"]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise CheckpointError("the checkpoint is damaged: start the run again") from error
    if version != FORMAT:
        raise CheckpointError(
            f"the checkpoint has format {version} and this basinplan reads format {FORMAT}: "
            "resume it with the version that wrote it, or start the run again"
        )
    for key, array in arrays.items():
        section, name = key.split(".")
        state[section][name] = array
    return dict(state)
