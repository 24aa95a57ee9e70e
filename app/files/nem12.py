"""NEM12, the Australian market's meter files, rewritten as a table with a row a day."""

from app.files.options import FileError
from app.files.sheets import Row, Sheet
from app.files.table import text_of
from solver.core import Message


def is_nem12(sheet: Sheet) -> bool:
    records = [text_of(row[0]) for row in sheet.rows[:3]]
    return sheet.width > 26 and (records[:2] == ["200", "300"] or records == ["100", "200", "300"])


def nem12_sheets(sheet: Sheet) -> list[Sheet]:
    """One for each length of interval. A 200 record names a stream, and each 300 record is a day of it."""
    tables: dict[int, list[tuple[int, Row]]] = {}
    stream: Row = []
    count = 0
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        record = text_of(row[0])
        if record == "200":
            if (minutes := text_of(row[8]).lstrip("0")) not in ("5", "15", "30"):
                raise FileError.of(
                    Message(
                        "nem12_interval",
                        "line {line}: a NEM12 interval must last 5, 15 or 30 minutes",
                        line=line,
                    )
                )
            stream, count = [row[1], row[4], row[7]], 1440 // int(minutes)
            header: Row = ["NMI", "Channel", "Unit", "Date", *(f"v{n + 1}" for n in range(count))]
            tables.setdefault(count, [(0, ["Time zone: UTC+10"]), (0, header)])
        elif record == "300":
            is_null = row[2 + count : 3 + count] == ["N"]
            tables[count].append((line, [*stream, *row[1 : 2 if is_null else 2 + count]]))
        elif record == "400" and row[3] == "N" and len(tables[count]) > 2:
            day = tables[count][-1][1]
            first, last = (int(n) if (n := text_of(cell)[:4]).isdecimal() else 0 for cell in row[1:3])
            day[4:] = ["" if first <= n <= last else cell for n, cell in enumerate(day[4:], 1)]
    notes = [*sheet.notes, Message("nem12", "It is a NEM12 file, which keeps UTC+10 all year.")]
    return [Sheet("", notes, ",").fill(rows) for rows in tables.values()]
