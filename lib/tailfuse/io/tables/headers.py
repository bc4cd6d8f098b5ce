"""What a column's header says: its role and its unit."""

import re
import unicodedata
from functools import lru_cache

from tailfuse.io.tables.units import known_unit

# Headers in lower case without accents, spaces or punctuation. An earlier one is preferred.
_SYNONYMS = {
    "site": "site siteid siteno sitenumber sitecode stationid stationno stationnumber stationcode "
    "station gaugeid gageid locationid location stnid stn staid uhslcid gauge gage tidegauge "
    "sitename stationname gaugename locationname nodeid node name id estacion estacao stazione "
    "pegel standort",
    "source": "source datasource sourcename sourceid sourcetype network dataset src fuente fonte "
    "quelle",
    "lon": "lon longitude long lng londd longdd londeg longitudedeg declongva decimallongitude "
    "stationlon stationlongitude sitelon sitelongitude longitud longitudine lange laenge "
    "langengrad x",
    "lat": "lat latitude latdd latdeg latitudedeg declatva decimallatitude stationlat "
    "stationlatitude sitelat sitelatitude latitud latitudine breite breitengrad y",
    "year": "year yr yyyy years calendaryear wateryear hydrologicalyear annee ano anno jahr jaar",
    "month": "month mon mo",
    "day": "day dy",
    "hour": "hour hr hh",
    "minute": "minute mn",
    "date": "date datetime timestamp dateandtime datetimeutc datetimegmt dateutc dates peakdt "
    "fecha datum",
    "time": "time timeutc timegmt t zeit uhrzeit heure hora",
    "unit": "unit units",
    "value": "value maxsealevel verified highest peakva",
}
_PREFERENCE = {
    key: (role, rank) for role, keys in _SYNONYMS.items() for rank, key in enumerate(keys.split())
}
_QUANTITY = re.compile(
    r"\b(values?|val|v|valeur|valor|valore|wert|(ann?(ual)?|a)?max(imum|ima|imo)?|peak|"
    r"(water|sea)?level|wl|twl|ssh|zeta|surge|height|stage|discharge|flow|rain(fall)?|"
    r"precip(itation)?|prcp|wind|gust|observed|wasserstand|nivel|niveau|hauteur)\b"
)
_ABOUT_A_QUANTITY = re.compile(
    r"\b(date|time|year|month|day of|flags?|quality|qc|sigma|se|sd|error|predicted|prediction|"
    r"preliminary|min|minimum|count|rank|code|source|units?|direction|station height)\b"
)
_PEAK = re.compile(r"max|peak")
_LAST = 1000  # the rank of a header that merely mentions a quantity


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """A header's name, and the unit or remark that goes with it.

    >>> split_unit("Verified (ft)"), split_unit("level_mm")
    (('Verified', 'ft'), ('level', 'mm'))
    """
    header = unicodedata.normalize("NFKC", header[:200]).strip()
    if match := re.fullmatch(r"(.+?)\s*[(\[](.*?)[)\]](.*)", header):
        notes = re.findall(r"[(\[]+(.*?)[)\]]", header)
        return match[1], next(filter(known_unit, notes), match[2]).strip()
    for gap in re.finditer(r"[_ ,./]+", header):
        rest = header[gap.end() :].rstrip(".")
        angle = re.fullmatch(r"(?i)(deg(rees?)?|°)?[_ ]?([nsew]|north|south|east|west)?", rest)
        if gap.start() and rest and (known_unit(rest) or angle):
            return header[: gap.start()], rest
    return header, ""


def header_unit(header: str) -> str | None:
    return known_unit(split_unit(header)[1])


def words(header: str) -> str:
    """A header as plain lower-case words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header)
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


@lru_cache(maxsize=4096)
def role_of(header: str) -> tuple[str, int] | None:
    """The role that a header suggests, and its rank among the headers of that role."""
    name = words(split_unit(header)[0])
    if found := _PREFERENCE.get(name.replace(" ", "")):
        return found
    if len(name) < 50 and _QUANTITY.search(name) and not _ABOUT_A_QUANTITY.search(name):
        if _PEAK.search(name):
            return "value", _LAST - 1
        return None if "mean" in name.split() else ("value", _LAST)
    return None


def header_year(header: str) -> int | None:
    """The year that heads a column of a wide table: 1990, or X1990 as R writes it."""
    match = re.fullmatch(r"(?i)(?:x|y|yr|year)?[ _]?([12]\d{3})(?:\.0)?", split_unit(header)[0])
    return int(match[1]) if match else None
