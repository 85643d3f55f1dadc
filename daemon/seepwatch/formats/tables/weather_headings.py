"""What a heading says of the weather. It is understood whole, or it is in doubt: each word must be known."""

import re
from dataclasses import dataclass
from functools import lru_cache

from seepwatch.formats.tables.series import without_serial_numbers
from seepwatch.formats.tables.table import LENGTH_UNITS_M
from seepwatch.formats.text import plain_words

HOUR_S, DAY_S = 3600, 86_400


@dataclass(frozen=True)
class Unit:
    """The stored value is `scale` x the reading + `shift`."""

    name: str
    scale: float
    shift: float = 0.0


@dataclass(frozen=True, eq=False)
class Quantity:
    """The patterns are over `plain_words`.

    `nouns` name the quantity, `harmless` words leave it what it is, and `other` ones make it plainly something else.
    """

    name: str
    heading: str
    nouns: str
    harmless: str
    other: str
    units: dict[str, Unit]
    limits: tuple[float, float]

    @property
    def usual_unit(self) -> Unit:
        return next(iter(self.units.values()))


def _lengths(metres: float, *names: str) -> dict[str, Unit]:
    spellings = {"in" if key.startswith("inch") else key.split("|")[0]: key for key in LENGTH_UNITS_M}
    return {spellings[name]: Unit(name, round(LENGTH_UNITS_M[spellings[name]] / metres, 9)) for name in names}


AIR = Quantity(
    "air_temperature_c",
    "air temperature",
    r"air ?t|(air|out)?temp(erat\w+)?|(lucht|luft)temperatu+r|suhu|dry ?bulb"
    r"|tair|ta|t2m|t(?= (air|deg|avg|mean|min|max))",
    r"air|outside|outdoors?|out|ambient\w*|udara|aire|ext\w*|luft|shade|screen"
    r"|(1 5|1 25|2) ?m(eters?|etres?)?|surface air",
    r"water|soil|ground|dew\w*|wet|panel|logger|batt\w*|intern\w*|in(side|doors?)|feels?|apparent|chill|index|sea|grass"
    r"|tanah|suhu air|agua|suelo|eau|sol|wasser|boden|cpu|box|enclosure",
    {
        "c|degc|celsius|celcius|centigrade|oc": Unit("°C", 1.0),
        "f|degf|fahrenheit": Unit("°F", 5 / 9, -160 / 9),
        "k|kelvin": Unit("K", 1.0, -273.15),
    },
    (-80, 65),
)
RAIN = Quantity(
    "rain_mm",
    "rain",
    r"rain( ?fall)?|precip\w*|prcp|prec(tot\w*)?|ppt|rr|ch(?! ?\d)|(curah )?hujan|lluvias?|pluies?|pluvio\w*|hpcp"
    r"|niederschlag\w*|neerslag|regen|chuva|pioggia",
    r"tot|totale?s?|sum|amount|depth|height|hauteur|altura|quantity|jumlah|increment\w*|interval|tipping|bucket|tb|liquid",
    r"rate|intensi\w*|prob\w*|chance|durat\w*|hours|days|type|cover|[a-z]+/h(r|our)?|[a-z]+/min|snow\w*",
    _lengths(0.001, "mm", "cm", "m", "in") | {"(l|kg)/m2": Unit("mm", 1.0)},
    (0, 2000),
)
LEVEL = Quantity(
    "water_level_m",
    "water level",
    r"((ground)?water)? ?(level|lvl)|stage|ga(u)?ge (height|ht)|"
    r"(ground)?water (surface |table )?(height|elev\w*|head)|water(?= depth| table)"
    r"|(pool|reservoir|lake|river) (height|elev\w*)|g?wl|wse|tma|(tinggi )?muka air|nivel|niveau|hauteur d eau"
    r"|depth to (the )?(ground)?water|dtw|wasserstand|pegel\w*|waterstand|grondwaterstand",
    r"water|groundwater|surface|river|reservoir|lake|pool|pond|canal|stream|creek"
    r"|tide|tidal|well|borehole|piezo\w*|dam|staff"
    r"|upstream|downstream|headwater|tailwater|toe|phreatic|standpipe|tailings|supernatant|flood|sump|weir|drain|elevasi|el|lac|riviere|lago"
    r"|static|compensated|elevation"
    r"|agua|eau|rio|embalse|sungai|waduk|tanah|nappe"
    r"|above|mean sea|sea|datum|a?msl|asl|a s l|dpl|snm|nap|a?od|ahd|nh?n|ngf|taw|navd ?(88|1988)?|ngvd ?(29|1929)?|rl",
    r"batt\w*|signal|sound|noise|(sea|station) level pressure|pressure (at )?(mean )?sea|sealevel"
    r"|freezing|fuel|alert|alarm",
    _lengths(1.0, "m", "cm", "mm", "ft", "in"),
    (-500, 6000),
)
QUANTITIES = (AIR, RAIN, LEVEL)

DOWNWARD = (
    r"depth to (the )?(ground)?water( table| level)?|water table depth|dtw|bgl|bgs|btoc|bmp|b g l"
    r"|(depth )?below (the )?(ground( level| surface)?|land surface|surface"
    r"|top of( the)? (casing|pipe)|toc|measuring point)"
)
RUNNING_TOTAL = r"ac+um\w*|cumul\w*|cum|kumul\w*|akumul\w*|running|(year |month )?to date|ytd|mtd|since \w+"
_STATISTICS = {
    "mean": "avg|ave|mean|average|rata( rata|2)?|med|medi[ao]|promedio|moy|moyenne|mittel",
    "min": "min|minim\\w+|low",
    "max": "max|maxim\\w+|maks\\w*|high|hi",
}
_PERIODS = {
    DAY_S: r"daily|(per |a )?day|24 ?h(rs?|ours?)?|harian|diari[ao]|journaliere?|quotidienne",
    HOUR_S: r"hourly|1 ?h(r|our)?|horari[ao]|horaire",
}
_FILLERS = (
    r"in|at|of|the|de[l]?|du|d|l|la|en|di|deg|degrees?|grad[eo]s?|value|reading|observed|obs|measured|recorded|raw|manual|corrected|corr|actual"
    r"|inst\w*|ga(u)?ge|sensor|station|site|data|no|[1-9abehptz]"
    r"|(?!x)[a-z]{1,3} ?\d{1,2}[a-z]?|(north|south|east|west)"
)
# A name is known by what stands before it, as in "Rain at Kedung Ombo".
_PLACE = re.compile(r"\b(?i:at|station|stasiun|river|sungai|lake|waduk|well|r[ií]o) ([A-Z][a-z]+(?: [A-Z][a-z]+)?)\b")
_ABOUT_A_COLUMN = re.compile(
    r"\b(flag|qc|quality|qualite|code|cd|status|std|stdev|error|attributes|tm[xn]|time|count)\b"
)
# Words that are written as one, and the powers of ten that stand before a unit.
_RESPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\b(airt|temp)([cf])\b", r"\1 \2"),
        (r"\b(?:t|temp)(avg|mean|med|moy|min|max)\b", r"temp \1"),
        (r"^t[mg]\b", "temp mean"),
        (r"^tn\b", "temp min"),
        (r"^tx\b", "temp max"),
        (r"\b(m|ft)(asl|amsl|aod|ahd|dpl|snm|nap|bgl|bgs|btoc)\b", r"\1 \2"),
        (r"\b(rain(?:fall)?|precip|level)(mm|cm|ft)\b", r"\1 \2"),
        (r"\b(mm|cm|in|inch)/(d|day|24 ?h)\b", r"\1 daily"),
        (r"\b(cm|m|mm|ft) ?(h2o|wc)\b", r"\1"),
        (r"\b(?:0 1|1/10|tenths?(?: of)?(?: an?)?) ?(?=[a-z])", "tenths "),
        (r"\b(?:0 01|1/100|hundredths?(?: of)?(?: an?)?) ?(?=[a-z])", "hundredths "),
        (r"(?<=[a-z]{3})/(?=[a-z]+$)(?!h(r|our)?$|min$)", " "),  # level/m
        # "in" is an inch only at the end: not in "rain in mm" or "level in well".
        (r"\bin\b(?=( (in|inch\w*|tot|total|sum|avg|smp|min|max|daily))*$)", "inch"),
    )
]


@dataclass(frozen=True)
class Meaning:
    """`unknown` holds the words that were not understood. `period_s` is the time that each value is said to cover."""

    quantity: Quantity
    units: tuple[Unit, ...]
    statistic: str | None
    period_s: int | None
    is_downward: bool
    is_running_total: bool
    names_air: bool
    unknown: str


def mentions_weather(words: str) -> bool:
    return meaning_of(words) is not None


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning | None:
    """None for a column that is plainly none of the three quantities."""
    words = plain_words(re.sub(r"\(\d\d?\)", " ", without_serial_numbers(heading)))
    for pattern, replacement in _RESPELLINGS:
        words = pattern.sub(replacement, words)
    if _ABOUT_A_COLUMN.search(words):
        return None
    quantity = next((q for q in QUANTITIES if re.search(rf"\b({q.nouns})\b", words)), None)
    label = plain_words(heading.partition("LBL:")[2])
    if quantity is None or re.search(rf"\b({quantity.other})\b", f"{words} {label}"):
        return None
    names_air = bool(re.search(r"\b(air|tair|ta\b|t2m|2 ?m|out|ambient|udara|ext|luft|lucht|dry)", f"{words} {label}"))

    def take(pattern: str) -> bool:
        nonlocal words
        words, count = re.subn(rf"(?<![\w/])({pattern})(?![\w/])", "|", words)
        return count > 0

    is_downward = quantity is LEVEL and take(DOWNWARD)
    is_running_total = quantity is RAIN and take(RUNNING_TOTAL)
    periods = [seconds for seconds, pattern in _PERIODS.items() if take(pattern)]
    if quantity is RAIN and (minutes := re.search(r"\b(\d\d?) ?min(ute)?s?\b", words)) and take(minutes[0]):
        periods.append(60 * int(minutes[1]))
    take(quantity.nouns)
    take(quantity.harmless)
    statistics = [name for name, pattern in _STATISTICS.items() if take(pattern)]
    fraction = 0.1 if take("tenths") else 0.01 if take("hundredths") else 1.0
    # In "temperature 10 cm" or "rain (5 mm)" the number is no sensor's number.
    numbered_unit = re.search(r"\b\d+ ?(mm|cm|m|ft|in)\b", heading) if fraction == 1 and not names_air else None
    units = [unit for pattern, unit in quantity.units.items() if take(pattern)]
    if fraction != 1:
        units = [Unit(f"{fraction:g} {unit.name}", fraction * unit.scale, unit.shift) for unit in units]
    if quantity is not AIR and (place := _PLACE.search(heading)):
        take("|".join(plain_words(place[1]).split()))
    take(_FILLERS if quantity is RAIN else f"{_FILLERS}|smp|sample")  # a sample of rain is no total of it
    unknown = " ".join(words.replace("|", " ").split()) or (numbered_unit[0] if numbered_unit else "")
    if not unknown and (len(statistics) > 1 or (fraction != 1 and not units) or re.search(r"[*×]", heading)):
        unknown = heading
    statistic, period_s = next(iter(statistics), None), max(periods, default=None)
    return Meaning(quantity, tuple(units), statistic, period_s, is_downward, is_running_total, names_air, unknown)
