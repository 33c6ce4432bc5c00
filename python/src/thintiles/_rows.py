"""Numbers a table's rows, and takes those that come back from the Rust code."""

import pyarrow as pa
import pyarrow.compute as pc

ROW_NUMBER = "__thintiles_row__"


def numbered(table: pa.Table) -> pa.Table:
    ones = pa.repeat(1, table.num_rows)
    return table.append_column(ROW_NUMBER, pc.cumulative_sum(ones, start=-1))


def take(table: pa.Table, numbers: pa.ChunkedArray) -> pa.Table:
    """The rows that have these numbers, which must rise."""
    if len(numbers) == table.num_rows:
        return table
    if len(numbers) == 0:
        return table.slice(0, 0)
    # pyarrow cannot take rows of views, which is how Polars holds all text.
    schema = pa.schema(map(_without_views, table.schema), table.schema.metadata)
    return table.cast(schema).take(numbers)


def _without_views(field: pa.Field) -> pa.Field:
    kind = field.type
    if pa.types.is_string_view(kind):
        kind = pa.large_string()
    elif pa.types.is_binary_view(kind):
        kind = pa.large_binary()
    elif pa.types.is_struct(kind):
        kind = pa.struct(map(_without_views, kind))
    elif pa.types.is_list(kind):
        kind = pa.list_(_without_views(kind.value_field))
    elif pa.types.is_large_list(kind):
        kind = pa.large_list(_without_views(kind.value_field))
    elif pa.types.is_fixed_size_list(kind):
        kind = pa.list_(_without_views(kind.value_field), kind.list_size)
    return field.with_type(kind)
