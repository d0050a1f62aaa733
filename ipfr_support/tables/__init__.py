"""The one tolerant reader and the atomic writers behind every file. Internal."""

from ipfr_support.tables.columns import Column, Report, convert, suggest
from ipfr_support.tables.read import RawTable, from_frame, key, read_table, read_text

__all__ = [
    "Column",
    "RawTable",
    "Report",
    "convert",
    "from_frame",
    "key",
    "read_table",
    "read_text",
    "suggest",
]
