"""Parquet files, read a column at a time."""

from __future__ import annotations

from functools import cache

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mdt.reading import limits
from mdt.reading.formats.table import Table, damaged

_DAMAGE = (pa.ArrowException, OSError, ValueError, KeyError, OverflowError)


def read_parquet(data: bytes, place: str, stem: str) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        names, rows = file.schema_arrow.names, file.metadata.num_rows
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        size = sum(group.total_byte_size for group in groups)
    except _DAMAGE as error:
        raise damaged(place, error) from None
    limits.check_rows(place, rows, len(names))
    limits.check_bytes(place, size)

    @cache
    def column(index: int) -> pd.Series:
        try:
            values = file.read([names[index]]).column(0)
            values.validate(full=True)
            if len(values) != rows:
                raise ValueError("its columns differ in length")
            return values.to_pandas()
        except (*_DAMAGE, IndexError) as error:
            raise damaged(place, error) from None

    # This is what pandas calls an index that had no name.
    header = ["" if name.startswith("__index_level_") else name.strip() for name in names]
    return Table(place, header, column, range(1, rows + 1), stem, findings=["Parquet"])
