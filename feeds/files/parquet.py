"""A Parquet file as tab-separated text, so that it is read as any other table is."""

from collections.abc import Iterator
from typing import IO, Any, Final

from feeds.errors import UnusableInput
from feeds.files.text import CutShort, printable

MAX_COLUMNS: Final = 1000
MAX_ROW_GROUP_BYTES: Final = 4 << 30
_BATCH_ROWS: Final = 2048
_EXACT_IN_A_FLOAT: Final = 1 << 53


def parquet_text(file: IO[bytes], source: str) -> Iterator[bytes]:
    """A nested field's title is its path, with dots."""
    try:
        import pyarrow as pa
        import pyarrow.compute as pc
        import pyarrow.parquet as pq
    except ImportError:
        raise UnusableInput(f"{source}: Parquet needs an extra: pip install 'dmm-monitor[parquet]'") from None
    try:
        parquet = pq.ParquetFile(file, pre_buffer=False)
        _check_limits(parquet.metadata, source)
        titles = _flat(parquet.schema_arrow.empty_table()).column_names
        yield "\t".join(printable(title).replace('"', "") for title in titles).encode() + b"\n"
        for batch in parquet.iter_batches(_BATCH_ROWS, use_threads=False):
            cells = [_text(column.combine_chunks()) for column in _flat(pa.table(batch)).columns]
            rows = pc.binary_join_element_wise(*cells, "\t", null_handling="replace")
            yield b"\n".join(rows.cast(pa.binary()).to_pylist()) + b"\n"
    except (pa.ArrowException, OSError, ValueError) as error:
        raise CutShort(f"the Parquet data cannot be read ({printable(str(error)[:200])})") from None


def _check_limits(metadata: Any, source: str) -> None:
    if metadata.num_columns > MAX_COLUMNS:
        raise UnusableInput(
            f"{source}: {metadata.num_columns:,} columns are over the limit of {MAX_COLUMNS:,}"
        )
    if any(
        metadata.row_group(n).total_byte_size > MAX_ROW_GROUP_BYTES for n in range(metadata.num_row_groups)
    ):
        raise UnusableInput(f"{source}: a row group is over the limit of {MAX_ROW_GROUP_BYTES >> 30} GiB")


def _flat(table: Any) -> Any:
    import pyarrow as pa

    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _text(column: Any) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    types, kind = pa.types, column.type
    if types.is_dictionary(kind):
        return _text(column.dictionary_decode())
    if types.is_list(kind) or types.is_large_list(kind):  # such as a trade's conditions
        if types.is_nested(kind.value_type):
            return pa.nulls(len(column), pa.string())
        return _text(pc.binary_join(column.cast(pa.list_(pa.string())), ""))
    if types.is_nested(kind):
        return pa.nulls(len(column), pa.string())
    if types.is_timestamp(kind):
        stamps = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return pc.binary_join_element_wise(stamps, "Z", "") if kind.tz else stamps
    if types.is_duration(kind):
        return column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.time64("ns")).cast(pa.string())
    if types.is_floating(
        kind
    ):  # pandas makes floats of whole numbers with a gap; they must not get exponents
        column = pc.if_else(pc.is_nan(column), None, column)
        is_whole = pc.and_(
            pc.equal(pc.floor(column), column), pc.less(pc.abs(column), float(_EXACT_IN_A_FLOAT))
        )
        wholes = pc.if_else(is_whole, column, None).cast(pa.int64())
        return pc.coalesce(wholes.cast(pa.string()), column.cast(pa.string()))
    if types.is_integer(kind):
        return column.cast(pa.string())
    is_bytes = types.is_binary(kind) or types.is_large_binary(kind) or types.is_fixed_size_binary(kind)
    data = (column if is_bytes else column.cast(pa.string())).cast(pa.binary())
    return pc.replace_substring_regex(data, '[\t\r\n"]', " ").view(pa.string())
