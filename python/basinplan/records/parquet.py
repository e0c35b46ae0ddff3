"""A Parquet file as a table."""

from basinplan.faults import Refusal
from basinplan.records.extras import optional
from basinplan.records.files import Allowance
from basinplan.records.grid import Grid, cell_text

MARK = b"PAR1"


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
        columns = []
        for column in table.columns:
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
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise Refusal(f"cannot be read as Parquet ({error}); write it again") from None
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return Grid(name, "", rows, list(range(len(rows))), has_header=True)
