"""The times in a table: in its columns, or in the title rows above it."""

import re
from datetime import UTC, datetime, timedelta, tzinfo

from seepwatch.errors import InputError
from seepwatch.formats.tables.table import Block, Heading, Table
from seepwatch.formats.text import plain_words
from seepwatch.formats.times import day_comes_first, parse_time, zone_in

_DATE_WORDS = "date|datetime|timestamp|tanggal|tgl|fecha|datum|horodatage"
_CLOCK_WORDS = "time|waktu|jam|pukul|hora|heure|hour|tiempo|temps"
_DATE = re.compile(rf"\b({_DATE_WORDS}|time stamp)\b|^(day|hari|dia|jour)$")
_CLOCK = re.compile(rf"^(\w+ )?({_CLOCK_WORDS})\b(?! ?(zone|ms|s$))")
_PARTS = [
    re.compile(words)
    for words in ("year|yyyy|tahun|ano|annee", "month|mo|bulan|mes|mois", "day|dy|tanggal|hari|dia|jour")
]
_LABEL = re.compile(r"([^:=\d]{3,40}?)\s*(?:[:=]\s*|\s(?=\d)|$)(.*)")
_DATE_LABEL = re.compile(
    rf"(survey |measurement |acquisition |start |test |hari[ /])?({_DATE_WORDS})([ /](time|hora|heure|utc))?"
    r"( (of |de |du |de la )?(survey|measurement|test|pengukuran|survei|medicion|mesure|sondage|sondeo))?"
)
_CLOCK_LABEL = re.compile(rf"(start )?({_CLOCK_WORDS})( utc| start.*| mulai)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 - a spreadsheet's days are local


def is_time_heading(words: str) -> bool:
    return bool(_DATE.search(words) or _CLOCK.search(words) or _PARTS[0].fullmatch(words))


def time_headings(headings: list[Heading]) -> list[Heading]:
    """The columns that together give a row's time: one; a date and a clock; or year, month, day and perhaps a clock."""
    clock = [h for h in headings if _CLOCK.search(h.words) and not _DATE.search(h.words)][:1]
    parts = [next((h for h in headings if part.fullmatch(h.words)), None) for part in _PARTS]
    if all(parts):
        return [part for part in parts if part] + clock
    dates = sorted((h for h in headings if _DATE.search(h.words)), key=lambda h: bool(_PARTS[2].fullmatch(h.words)))
    return dates[:1] + clock


def column_times(table: Table, headings: list[Heading], rows: list[int], zone: tzinfo) -> list[datetime | InputError]:
    """Each row's time, or the reason why it has none. Raises where the order of day and month is left open."""
    zone = zone_in(" ".join(heading.text for heading in headings)) or zone
    texts = [_joined([table.text(row, heading.column) for heading in headings]) for row in rows]
    day_first = day_comes_first(texts)
    if day_first is None and (order := re.search(r"\b(dd[/ ]mm|mm[/ ]dd)[/ ]yy", headings[0].words)):
        day_first = order[1].startswith("dd")
    times: list[datetime | InputError] = []
    seen: set[datetime] = set()
    for row, text in zip(rows, texts, strict=True):
        try:
            time = parse_time(text, zone, day_first=day_first)
            if time in seen:  # perhaps the hour that is repeated when summer time ends
                time = parse_time(text, zone, day_first=day_first, fold=1)
            seen.add(time)
            times.append(time)
        except InputError as error:
            times.append(table.error(str(error), row, headings[0].column))
            if "ambiguous" in str(error):
                raise table.error(str(error), row, headings[0].column) from None
    return times


def _joined(cells: list[str]) -> str:
    """One text for `parse_time` from the cells under `time_headings`."""
    date, clock = ("-".join(cells[:3]), cells[3:]) if len(cells) > 2 else (cells[0], cells[1:])
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", date):
        date = (_SPREADSHEET_EPOCH + timedelta(seconds=round(86400 * float(date.replace(",", "."))))).isoformat()
    elif re.fullmatch(r"1\d{9}(\.\d+|\d{3})?", date):
        date = datetime.fromtimestamp(
            float(date) / (1000 if len(date) == 13 and "." not in date else 1), UTC
        ).isoformat()
    if not clock or not clock[0]:
        return date
    if re.match(r"\d+[-/]\d+[-/]\d", clock[0]):
        return clock[0]
    date = re.sub(r"[T ]00:00(:00)?$", "", date)
    if ":" in date:
        return date
    return f"{date} {clock[0]}:00" if clock[0].isdigit() and len(clock[0]) < 3 else f"{date} {clock[0]}"


def survey_time(table: Table, block: Block, rows: list[int], zone: tzinfo) -> tuple[datetime | None, list[str]]:
    """When these rows were measured, and a note where a date is there but cannot be used."""
    try:
        if headings := time_headings(block.headings):
            times = [time for time in column_times(table, headings, rows, zone) if isinstance(time, datetime)]
            if times:
                return min(times), []
    except InputError as error:
        return None, [f"The date was not used: {error}."]
    titles = [[table.text(row, column) for column in range(len(table.rows[row]))] for row in block.titles[-60:]]
    return title_time(titles, zone)


def title_time(titles: list[list[str]], zone: tzinfo) -> tuple[datetime | None, list[str]]:
    """The time in title rows such as 'Tanggal: 17 Agustus 2025', where label and value may be in cells of their own."""
    dates: list[list[str]] = []
    clocks: list[str] = []
    for title in titles:
        cells = [part.strip("#:= ") for cell in title[:60] for part in cell[:400].split("|") if part.strip("#:= ")]
        for index, cell in enumerate(cells):
            if label := _LABEL.fullmatch(cell):
                parts = ([label[2]] if label[2] else []) + cells[index + 1 : index + 5]
                # A comma or a space in the date may have cut it into cells.
                values = [" ".join(parts[:count]) for count in range(len(parts), 0, -1)]
                words = plain_words(label[1])
                if "utc" in words:
                    zone = UTC
                if _DATE_LABEL.fullmatch(words) and any(map(str.isdigit, "".join(parts[:3]))):
                    dates.append(values)
                elif _CLOCK_LABEL.fullmatch(words) and values:
                    clocks.append(values[-1])
    failure = None
    for text in [
        _joined([date, clock]) for values in dates[:1] for date in values for clock in [*clocks[:1], ""]
    ] or clocks[:1]:
        try:
            return parse_time(text, zone), []
        except InputError as error:
            failure = error
    return None, [f"The date in the title was not used: {failure}."] if dates else []
