"""A Parquet file as a table."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from basinplan.faults import Refusal
from basinplan.records.extras import optional
from basinplan.records.files import Allowance
from basinplan.records.grid import Grid, cell_text
from basinplan.records.vocabulary import month_named

MARK = b"PAR1"
# The type of a pandas period: its length and, after a dash, the month or weekday that it ends on.
_PERIOD = re.compile(r"period\[([DWMQYA])(?:-([A-Z]{3}))?\]")
_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")


def parquet_grid(name: str, data: bytes, allowance: Allowance) -> Grid:
    arrow, parquet = optional("pyarrow", "Parquet"), optional("pyarrow.parquet", "Parquet")
    try:
        metadata = parquet.read_metadata(arrow.BufferReader(data))
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        stated = sum(group.total_byte_size for group in groups)
        allowance.count((name, MARK), max(stated, 8 * metadata.num_rows * metadata.num_columns))
        # A text that is stored once for many rows stays so, since only the one copy was counted.
        names = [metadata.schema.column(c).path for c in range(metadata.num_columns)]
        file = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=names)
        flat = [field.name for field in file.schema_arrow if not arrow.types.is_nested(field.type)]
        table = file.read(columns=flat, use_threads=False)
        columns, periods = [], _periods(file.schema_arrow.pandas_metadata)
        for title, column in zip(table.column_names, table.columns, strict=True):
            if title in periods:
                columns.append(_first_days(column.to_pylist(), *periods[title]))
                continue
            cells: list[str] = []
            for chunk in column.chunks:
                if arrow.types.is_dictionary(chunk.type):
                    texts = list(map(cell_text, chunk.dictionary.to_pylist()))
                    cells += ["" if i is None else texts[i] for i in chunk.indices.to_pylist()]
                else:
                    # As text, a time keeps the date of its own zone.
                    plain = chunk.cast("string") if arrow.types.is_temporal(chunk.type) else chunk
                    cells += map(cell_text, plain.to_pylist())
            columns.append(cells)
    except Refusal:
        raise
    except (arrow.ArrowException, OSError, ValueError, TypeError, KeyError) as error:
        raise Refusal(f"cannot be read as Parquet ({error}); write it again") from None
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return Grid(name, "", rows, list(range(len(rows))), has_header=True)


def _periods(described: Any) -> dict[str, tuple[str, str | None]]:
    """The length and end of each column of periods, by name, in a file that pandas wrote."""
    return {
        column["field_name"]: (found[1], found[2])
        for column in (described["columns"] if described and "columns" in described else ())
        if "numpy_type" in column and (found := _PERIOD.fullmatch(str(column["numpy_type"])))
    }


def _first_days(ordinals: Sequence[int | None], length: str, end: str | None) -> list[str]:
    """pandas stores a period as a count from 1970, which would pass for a column of numbers."""
    counts = np.array([ordinal or 0 for ordinal in ordinals], dtype=np.int64)
    if length == "D":
        starts = counts.astype("M8[D]")
    elif length == "W":
        # The week numbered 1 that ends on a Sunday starts 3 days before 1970 does.
        starts = (7 * counts - 10 + _WEEKDAYS.index(end or "SUN")).astype("M8[D]")
    elif last_month := month_named(end or "DEC"):
        # A year that ends in September starts 3 months before the year that it is named after.
        starts = ({"M": 1, "Q": 3}.get(length, 12) * counts + last_month - 12).astype("M8[M]")
    else:
        raise ValueError(f"its periods end in {end}, which is no month")
    days = starts.astype("M8[D]").astype(str).tolist()
    return ["" if ordinal is None else day for ordinal, day in zip(ordinals, days, strict=True)]
