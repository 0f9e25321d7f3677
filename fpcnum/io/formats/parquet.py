"""Parquet files, read in batches."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fpcnum._extras import optional_import
from fpcnum.data.arrow import index_names, is_unnamed_index
from fpcnum.data.checks import are_whole
from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.source import Source, parsing
from fpcnum.io.tables.grid import FEWEST_SAMPLE_ROWS, SAMPLE_CELLS, SAMPLE_ROWS, Chunk, Grid, ReadingPlan, Row

_CELLS_IN_BATCH = 1 << 20


class ParquetGrid(Grid):
    """A Parquet file. The columns that pandas stored as its index label the rows."""

    unit = "row"
    typed = True

    def __init__(self, source: Source) -> None:
        super().__init__(source.name)
        parquet = optional_import("pyarrow.parquet", "parquet", "reading a Parquet file")
        with parsing(self.name, "Parquet"):
            self.file = parquet.ParquetFile(source.rewound(), pre_buffer=False, buffer_size=1 << 20)
            self.schema = self.file.schema_arrow
            index = (self.schema.pandas_metadata or {}).get("index_columns", [])
        if len(set(self.schema.names)) < len(self.schema):
            raise ValueError(f"{self.name} has two columns of the same name; rename one")
        self.names = ["" if is_unnamed_index(name) else name for name in self.schema.names]
        self.index_columns = [self.schema.names.index(name) for name in index_names(self.schema)]
        self.list_columns = [j for j, field in enumerate(self.schema) if field.type.num_fields]
        for kept in (item for item in index if isinstance(item, dict)):  # A range is stored as its ends.
            with parsing(self.name, "Parquet"):
                labels = range(kept["start"], kept["stop"], kept["step"])
            if labels != range(len(labels)) and len(labels) == self.file.metadata.num_rows:
                self.row_labels = labels

    def resolution(self, columns: list[int]) -> float:
        """Return the relative rounding error of the narrowest floats in `columns`."""
        types = {str(self.schema.field(j).type) for j in columns}
        return float(np.finfo("f2" if "halffloat" in types else "f4" if "float" in types else "f8").eps)

    def batches(self, columns: list[int] | None = None, rows: int | None = None) -> Iterator[Any]:
        """Yield record batches of those `columns`, or of all."""
        names = None if columns is None else [self.schema.names[j] for j in columns]
        size = rows or max(_CELLS_IN_BATCH // max(len(names or self.schema), 1), 1024)
        with parsing(self.name, "Parquet"):
            yield from self.file.iter_batches(size, columns=names, use_threads=False)

    def even_batches(self, rows: int, columns: list[int] | None = None) -> Iterator[Any]:
        """Yield tables of just so many `rows`, but for the last, wherever the file's own groups end."""
        import pyarrow as pa

        rest = None
        for batch in self.batches(columns):
            table = pa.Table.from_batches([batch])
            rest = table if rest is None else pa.concat_tables([rest, table])
            while len(rest) >= rows:
                yield rest.slice(0, rows)
                rest = rest.slice(rows)
        if rest is not None and len(rest):
            yield rest

    def sample(self) -> list[Row]:
        """Return the first rows, as text."""
        rows = min(SAMPLE_ROWS, max(SAMPLE_CELLS // max(len(self.schema), 1), FEWEST_SAMPLE_ROWS))
        batch = next(self.batches(rows=rows), None)
        columns = [] if batch is None else [self._texts(column) for column in batch.columns]
        return [Row(k + 1, list(cells)) for k, cells in enumerate(zip(*columns, strict=True))]

    def chunks(self, plan: ReadingPlan) -> Iterator[Chunk]:
        """Yield all the rows."""
        first = 1
        for batch in self.batches(plan.verbatim + plan.values):
            ids = [self._ids(batch.column(self.schema.names[j]), j, first, plan) for j in plan.ids]
            if plan.time is not None:
                ids.append(batch.column(self.schema.names[plan.time]).to_numpy(zero_copy_only=False))
            values, sides = np.empty((len(batch), len(plan.values))), None
            for k, j in enumerate(plan.values):
                values[:, k : k + 1], own = self._values(batch.column(self.schema.names[j]), j, first, plan)
                if own is not None:
                    sides = np.zeros(values.shape, np.int8) if sides is None else sides
                    sides[:, k : k + 1] = own
            yield Chunk(ids, values, 0, sides)
            first += len(batch)

    def _values(
        self, column: Any, j: int, first: int, plan: ReadingPlan
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return column `j` of a batch that starts at row `first`, as `numbers` does."""
        numbers = column.to_numpy(zero_copy_only=False)
        if numbers.dtype.kind in "iuf" and not np.isinf(blanked := plan.missing.blank_out(numbers)).any():
            return blanked[:, None], None
        cells = np.array(self._texts(column), dtype=object)[:, None]
        return self.numbers(cells, range(first, first + len(cells)), plan, [j])

    def _ids(self, column: Any, j: int, first: int, plan: ReadingPlan) -> np.ndarray:
        gaps = column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
        if plan.triples and gaps.any():
            raise self.empty_id(first + int(gaps.argmax()), j, plan)
        ids = column.to_numpy(zero_copy_only=False)
        if not gaps.any() and len(ids):
            if ids.dtype.kind == "i" or isinstance(ids[0], str):
                return ids
            if ids.dtype.kind in "uf" and are_whole(ids, 2.0**63):
                return ids.astype(np.int64)
        return np.array(self._texts(column), dtype=object)

    def _texts(self, column: Any) -> list[str]:
        with parsing(self.name, "Parquet"):
            return [cell_text(+value if isinstance(value, bool) else value) for value in column.to_pylist()]
