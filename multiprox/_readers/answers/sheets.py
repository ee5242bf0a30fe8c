"""An .xlsx workbook, as the text of its table."""

import csv
import io
import warnings

from ..._model.errors import InputError
from ..._model.formulas.source import shorten
from ..text import decode
from .arrays import open_zip
from .tables import is_numeric

MAX_CELLS = 20_000_000


def as_text(data: bytes) -> str:
    """The file's text, or for a workbook the cells of its one sheet with numbers, parted by tabs."""
    archive = open_zip(data)
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return decode(data)
    try:
        sheets = _sheets(data)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parts raise.
        raise InputError("this spreadsheet is damaged") from None
    if len(sheets) != 1:
        names = f" ({shorten(', '.join(sheets))}). Keep one" if sheets else ""
        raise InputError(f"the workbook has {len(sheets)} sheets with numbers{names}")
    return sheets.popitem()[1]


def _sheets(data: bytes) -> dict[str, str]:
    from openpyxl import load_workbook

    sheets, count = {}, 0
    with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
        for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            rows = []
            for row in sheet.iter_rows(values_only=True):
                if (count := count + 1 + len(row)) > MAX_CELLS:
                    raise InputError(f"the workbook has more than {MAX_CELLS:,} cells")
                rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
            if any(is_numeric(cell.replace(",", ".")) for row in rows for cell in row):
                text, left = io.StringIO(), min(next(j for j, cell in enumerate(r) if cell) for r in rows if any(r))
                csv.writer(text, delimiter="\t", lineterminator="\t\n").writerows(row[left:] for row in rows)
                sheets[sheet.title] = text.getvalue()
    return sheets
