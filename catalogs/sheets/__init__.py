"""Bytes to rows of text: CSV, Excel and Parquet files, as people save them."""

from catalogs.sheets.finding import find_tables, is_table
from catalogs.sheets.headers import coordinate_columns, find_column
from catalogs.sheets.ids import match_ids
from catalogs.sheets.numerals import numbers
from catalogs.sheets.whole import coordinates, id_column, read_table, with_joined

__all__ = [
    "coordinate_columns",
    "coordinates",
    "find_column",
    "find_tables",
    "id_column",
    "is_table",
    "match_ids",
    "numbers",
    "read_table",
    "with_joined",
]
