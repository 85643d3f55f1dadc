"""The cells of an XLS, XLSX or ODS workbook.

calamine allocates the whole rectangle of a sheet, and aborts its process when a damaged or sparse file makes that
too large. So it runs in a child process, which is this file run as a script.
"""

import io
import json
import subprocess
import sys
import zipfile
from datetime import date, datetime, time, timedelta

from seepwatch.errors import InputError

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_MEMORY_BYTES = 2 * 2**30
MAX_SECONDS = 120

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Sheets = list[tuple[str, list[list[str | float]]]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def read_sheets(data: bytes, name: str, max_cells: int) -> Sheets:
    """Each sheet's name and rows. A formula gives its saved value, an error cell a blank, and a date ISO text."""
    if data.startswith(_ZIP):
        _check_unpacked_size(data, name)
    command = [sys.executable, "-P", __file__, str(max_cells)]
    try:
        child = subprocess.run(command, input=data, capture_output=True, timeout=MAX_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(f"{name}: the workbook took over {MAX_SECONDS} s to open; save the sheet as CSV") from None
    if child.returncode:
        cause = child.stdout.decode(errors="replace")[:200] or "it is damaged, or has a stray cell far from the others"
        raise InputError(f"{name}: cannot be opened as a workbook ({cause}); save it again, or as CSV")
    return [(sheet, rows) for sheet, rows in json.loads(child.stdout)]


def _check_unpacked_size(data: bytes, name: str) -> None:
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise InputError(f"{name}: the workbook is cut short or damaged; copy it again") from None
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{name}: unpacks to {size:,} bytes, over the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")


def _plain(cell: object) -> str | float:
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta | bool) or not isinstance(cell, int | float):
        return str(cell).strip()
    return float(cell)


def _unpack(data: bytes, max_cells: int) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets, cells = [], 0
    for index, about in enumerate(workbook.sheets_metadata):
        if about.typ == SheetTypeEnum.WorkSheet and (sheet := workbook.get_sheet_by_index(index)).end:
            cells += (sheet.end[0] + 1) * (sheet.end[1] + 1)
            if cells > max_cells:
                raise ValueError(f"its sheets span more than the limit of {max_cells:,} cells")
            sheets.append((about.name, [list(map(_plain, row)) for row in sheet.to_python(skip_empty_area=False)]))
    return sheets


def _main() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if resource.getrlimit(resource.RLIMIT_AS)[1] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    try:
        sys.stdout.write(json.dumps(_unpack(sys.stdin.buffer.read(), int(sys.argv[1]))))
    except Exception as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(1)


if __name__ == "__main__":
    _main()
