"""Archives' text formats. Each is a few edits that make it an ordinary table, line for line."""

import re
from dataclasses import dataclass, replace

from tailfuse._common.errors import InputError
from tailfuse.io.tables import usgs

_HEAD = 60_000  # characters, within which a format shows itself


@dataclass(frozen=True)
class Format:
    """Patterns are regular expressions, in which ^ and $ match at each line."""

    mark: str
    network: str = ""
    edits: tuple[tuple[str, str], ...] = ()
    value: str = ""  # the value's header, if no role says so
    missing: tuple[str, ...] = ()
    refusal: str = ""


_NO_COMMENTS = (r"^#.*", "")
_NDBC = {"WVHT": "m", "WSPD|GST": "m/s", "BAR|PRES": "hPa", "TIDE": "ft"}
_FORMATS = (
    Format(
        r"\A#(?s:.*)^# *(SITE NAME|FORMAT VERSION)(?s:.*)^\d{4}/\S+ +\d\d:\S+ +\S+ +\d +\d",
        "GESLA",
        ((r"^#.*(?=\n+\d{4}/)", "date time level(m) qc_flag use_flag"), _NO_COMMENTS),
    ),
    Format(
        r"^ *Cycle +Date +Time",
        "BODC",
        (
            (r"^(?! *(Cycle|\d+\))).*", ""),
            (r"^ *Cycle +Date +Time +(\S+) *(\S*).*", r"Cycle,Date,Time,\1 (m),Residual (m),flag"),
            (r"^ *(\d+)\) +(\S+) +(\S+) +([-\d.]+)([A-Z]?) *([-\d.]*).*", r"\1,\2,\3,\4,\6,\5"),
            (r",M$", ",improbable"),
            (r",[-\d.]+(,[-\d.]*),N$", r",\1,"),
        ),
        value=r"^ASLV",
    ),
    Format(
        r"^(\d+[snd]\t)+\d+[snd]\s*$",
        "USGS",
        (
            _NO_COMMENTS,
            (r"^(\d+[snd]\t)+\d+[snd] *$", ""),
            (r"(?<=\t)(Ice|Eqp|Ssn|Dis|Bkw|Mnt|Rat|Fld|Dry|\*\*\*)(?=\t|$)", ""),
        ),
    ),
    Format(
        r"\A#?YY(YY)? +MM +DD +hh",
        "NDBC",
        (
            (r"\A#?YY(YY)? +MM +DD +hh", "year month day hour"),
            (r"(?<=day hour) +mm", " minute"),
            # Files before 2007 have no row of units, but the same units.
            *((rf"\b({name})\b(?!.*\n#?yr)", rf"\1({unit})") for name, unit in _NDBC.items()),
            (r"^#yr", "yr"),
            (r"^(?=\d\d )", "19"),
        ),
        missing=("99", "999", "9999"),
    ),
    Format(
        r"\A\s*\d{4}(\.\d+)?; *-?\d+; *\w+; *\d{3}\s*$",
        refusal="these are PSMSL's monthly or annual means, which hold no peaks. Use hourly "
        "readings, such as those of GESLA or UHSLC",
    ),
    Format(
        r"\A.*\n *\d+ +\d+ +[\d.]+E[-+]\d+ +\d+ +[123]\b.*\n *[\d.]+E[-+]\d+ +\d+",
        refusal="this is ADCIRC's ASCII output, which has no dates or positions. Have ADCIRC write "
        "NetCDF (fort.61.nc, fort.63.nc or maxele.63.nc)",
    ),
)
# What the lines above a table may declare.
_DECLARED = {
    "site": r"site(?: name|:)",
    "lon": r"longitude",
    "lat": r"latitude",
    "datum": r"datum(?: information|:)(?:\W*the data refer to)?",
    "code": r"site code",
    "version": r"contributor(?: abbreviated)?",
    "quality": r"overall record quality",
    "null": r"(?:null|missing|fill|no[ _]?data)[ _]?(?:values?|code|(?=[:=]))",
}


def recognize(text: str, name: str) -> tuple[str, Format]:
    """The text as an ordinary table, and its format."""
    plain = re.sub(r"\x1b\[[\d;]*m", "", text).replace("\xa0", " ")  # if copied from a screen
    found = next((f for f in _FORMATS if re.search(f.mark, plain[:_HEAD], re.M)), Format(""))
    text = plain if found.network else text
    if found.refusal:
        raise InputError(f"{name}: {found.refusal}.")
    if found.network == "USGS":
        text, value = usgs.one_table(text)
        found = replace(found, value=value)
    for pattern, replacement in found.edits:
        text = re.sub(pattern, replacement, text, flags=re.M)
    return text, found


def declared(head: str) -> dict[str, str]:
    """What lines such as "# NULL VALUE -99.9999" or "Latitude: 53.4" say."""
    lines = {
        key: re.search(rf"(?im)^[#\s\"_]*{words}[ \t:=,;\"]*(\S.*)", head[:_HEAD])
        for key, words in _DECLARED.items()
    }
    return {key: line[1].strip(' \t",;') for key, line in lines.items() if line}
