"""Readers and writers of system files."""

from engine.formats.options import ReadOptions
from engine.formats.reading import is_system_path, load_system
from engine.formats.report import ImportReport, import_report
from engine.formats.writing import write_system, write_template

__all__ = [
    "ImportReport",
    "ReadOptions",
    "import_report",
    "is_system_path",
    "load_system",
    "write_system",
    "write_template",
]
