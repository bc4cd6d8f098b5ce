"""The USGS's RDB files, in which each site has a header of its own, made of parameters' codes."""

import re

_SERIES = re.compile(r"\d+_(\d{5})(?:_(\d{5}))?")  # its number, parameter and statistic
_CODES = {  # of the parameters with each unit and datum
    "cfs": "00060",
    "in": "00045",
    "ft": "00065 62623 72279",
    "ft NGVD29": "62610 62614 62619 63158",
    "ft NAVD88": "62611 62615 62620 63160",
    "m NGVD29": "62612 62616 63159",
    "m NAVD88": "62613 62617 63161",
}
_RANKS = {None: 0, "00001": 0, "00021": 0, "00002": 2, "00023": 2, "00024": 2}  # highs, and lows


def one_table(text: str) -> tuple[str, str]:
    """All sites under one header, line for line; and a pattern for the possible value columns."""
    lines = text.split("\n")
    columns: dict[tuple[str, int], str] = {}  # the first header of each parameter and sensor
    starts = [i for i, line in enumerate(lines) if line.startswith("agency_cd\t")]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        headers = lines[start].rstrip().split("\t")
        bare = [re.sub(r"^\d+_", "", header) for header in headers]
        keys = [(name, bare[:i].count(name)) for i, name in enumerate(bare)]
        columns |= {key: h for key, h in zip(keys, headers, strict=True) if key not in columns}
        for i in range(start + 2, end) if keys != list(columns) else ():
            if "\t" in lines[i] and not lines[i].startswith("#"):
                cells = dict(zip(keys, lines[i].split("\t"), strict=False))
                lines[i] = "\t".join(cells.get(key, "") for key in columns)
        lines[start] = ""
    if starts:
        lines[starts[0]] = "\t".join(_described(header, text) for header in columns.values())
    series = [match for header in columns.values() if (match := _SERIES.fullmatch(header))]
    best = {one[1]: min(_RANKS.get(s[2], 1) for s in series if s[1] == one[1]) for one in series}
    values = [f"^{one[0]}( |$)" for one in series if _RANKS.get(one[2], 1) == best[one[1]]]
    return "\n".join(lines), "|".join(values)


def _described(header: str, text: str) -> str:
    """With the name that the file gives its parameter, and the unit if that is known."""
    if not (series := _SERIES.fullmatch(header)):
        return "peak_va (cfs)" if header == "peak_va" else header
    line = re.search(rf"(?m)^#\s+\d+\s+{series[1]}\s+(?:\d{{5}}\s+)?([^(\[\n\t]+)", text)
    name, _, stated = (line[1].strip() if line else "").rpartition(", ")
    unit = next(
        (u for u, codes in _CODES.items() if series[1] in codes), stated.replace(" per ", "/")
    )
    notes = (unit, name) if "/" in unit else (name, unit)
    return " ".join([header, *(f"({note})" for note in notes if note)])
