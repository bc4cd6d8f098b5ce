"""Options in messages: written once as flags, and shown to a Python caller as arguments.

A message may give a flag a value that the user can paste: a number, a date, one of the flag's
choices, or any text in quotation marks. Text in quotation marks is otherwise the user's own, and
is never changed. Nor is the name of a file.
"""

import json
import re
import shlex
from collections.abc import Callable, Sequence

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_QUOTED = r"""(?:'[^']*'|"[^"]*")+"""

#: Each flag that takes a value, and a pattern for the values that need no quotation marks.
VALUES = {
    "--approximation": "auto|exact|vecchia",
    "--bbox": "",
    "--column": rf"\w+=(?:\w+|{_QUOTED})",
    "--confidence": _NUMBER,
    "--coordinates": "",
    "--covariate": "year",
    "--covariate-reference": _NUMBER,
    "--date-order": "dmy|mdy|ymd",
    "--datum": "mean",
    "--decimal": "[.,]",
    "--draws": _NUMBER,
    "--encoding": r"cp\d+",
    "--epoch": r"\d+/\d+",
    "--exclude": r"[^\s']*@(?:[\w:/-]*\w)?",
    "--jobs": _NUMBER,
    "--lat": _NUMBER,
    "--lon": _NUMBER,
    "--min-coverage": _NUMBER,
    "--min-years": _NUMBER,
    "--missing": _NUMBER,
    "--model": "paper|refined",
    "--offset": _NUMBER,
    "--optimizer": "newton|lbfgs",
    "--period": _NUMBER,
    "--predictor": "mhhw",
    "--predictor-table": "tides",
    "--reference-year": _NUMBER,
    "--replicates": _NUMBER,
    "--resampling": "years|joint|positional",
    "--seed": _NUMBER,
    "--sheet": "",
    "--site": "",
    "--source": "",
    "--source-name": "",
    "--start": r"\d{4}-\d\d-\d\d",
    "--start-month": _NUMBER,
    "--starts": _NUMBER,
    "--taper-km": _NUMBER,
    "--target": "",
    "--trend": "",
    "--unit": "m|cm|mm|ft",
    "--variable": "",
    "--year": _NUMBER,
}
#: The flags whose argument is not simply their own name with underscores.
RENAMED = {
    "--column": "columns",
    "--period": "periods",
    "--predictor": "predictors",
    "--source-name": "source",
}
#: Switches, commands and outputs, as Python has them.
PHRASES = {
    "--keep-flagged": "keep_flagged=True",
    "--keep-peaks": "keep_peaks=True",
    "--no-trend": "trend=False",
    "--report": "tailfuse.io.station_years",
    "summary.json or --report": "Fit.findings() or tailfuse.io.station_years",
    "`tailfuse fit --out`": "Fit.save",
    "`tailfuse fit`": "tailfuse.fuse",
    "`tailfuse maxima --datum mean`": 'tailfuse.annual_maxima(..., datum="mean")',
    "`tailfuse maxima`": "tailfuse.annual_maxima",
    "`tailfuse predict`": "Fit.return_levels",
}

_ANY_TABLE = ["--column", "--encoding", "--decimal", "--sheet", "--missing"]
_ANY_RECORD = [*_ANY_TABLE, "--coordinates", "--start-month", "--keep-flagged", "--exclude"]
_SERIES = ["--site", "--lon", "--lat", "--bbox", "--variable", "--start", "--date-order", "--unit"]
_SERIES += ["--offset", "--datum", "--epoch", "--min-coverage", "--keep-peaks"]
#: The options that only a reader takes. A function that reads for its caller does not pass them on.
READERS = {
    "read_maxima": [*_ANY_RECORD, "--source-name"],
    "annual_maxima": [*_ANY_RECORD, *_SERIES],
    "read_points": _ANY_TABLE,
}
_SAME_OPTIONS = {"station_years": "annual_maxima", "load": "read_maxima"}


def _pattern() -> re.Pattern[str]:
    phrases = [re.escape(phrase) for phrase in sorted(PHRASES, key=len, reverse=True)]
    flags = [
        rf"{flag}(?: (?:{_QUOTED}|{value}))?" if value else rf"{flag}(?: {_QUOTED})?"
        for flag, value in VALUES.items()
    ]
    users_text = r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")(?!\w)"""
    starts_a_word, ends_a_word = r"(?<![^\s(])", r"(?=[.,;:)]*(?:\s|$))"
    rest_of_a_file_name = r"(?:[^,;:.'\"`]*\.[A-Za-z]\w*(?:[,:]| \(|\.?$))"
    option = "|".join(phrases + flags)
    return re.compile(
        rf"{users_text}|{starts_a_word}(?P<option>{option}){ends_a_word}(?!{rest_of_a_file_name})"
    )


_MENTION = _pattern()


def argument_of(flag: str) -> str:
    """The name of a flag's Python argument."""
    return RENAMED.get(flag, flag.removeprefix("--").replace("-", "_"))


def flag_of(name: str) -> str:
    """The flag of a Python argument, or the name itself if it has none."""
    flag = "--" + name.replace("_", "-")
    return flag if flag in VALUES else name


def mentions(message: str) -> list[str]:
    """The options that a message names, each with its value if it is given one."""
    return [match["option"] for match in _MENTION.finditer(message) if match["option"]]


def respell(message: str, spell: Callable[[str], str]) -> str:
    """A message in which ``spell`` has replaced each of its `mentions`."""
    return _MENTION.sub(lambda match: spell(match[0]) if match["option"] else match[0], message)


def as_argument(option: str) -> str:
    """One of a message's `mentions`, as it is written in Python.

    >>> print(as_argument("--min-years 3"), as_argument("--column value=HW"))
    min_years=3 columns={"value": "HW"}
    """
    if option in PHRASES:
        return PHRASES[option]
    flag, _, written = option.partition(" ")
    name = argument_of(flag)
    if not written:
        return f"`{name}`"  # "site" alone would read as a plain word
    if re.fullmatch(_NUMBER, written):
        return f"{name}=[{written}]" if flag == "--missing" else f"{name}={written}"
    try:
        text = "".join(shlex.split(written))
    except ValueError:  # quoted by Python's rules, not the shell's
        return f"{name}={written}"
    value = dict([text.split("=", 1)]) if flag == "--column" and "=" in text else text
    return f"{name}={json.dumps(value, ensure_ascii=False)}"


def for_python(message: str, calls: Sequence[str] = ()) -> str:
    """A message as a Python caller should see it.

    Args:
        message: The message, written with flags.
        calls: The names of the functions of tailfuse that are running, outermost first.

    >>> for_python("Give --min-years 3, or --no-trend.")
    'Give min_years=3, or trend=False.'
    """
    advice = where_to_give(mentions(message), calls)
    if (subject := _MENTION.match(message)) and subject[0] in VALUES:  # "seed must be ..."
        message = argument_of(subject[0]) + message[subject.end() :]
    return respell(message, as_argument) + advice


def where_to_give(options: Sequence[str], calls: Sequence[str] = ()) -> str:
    """A sentence that names the reader which takes these options, unless that is plain."""
    calls = [_SAME_OPTIONS.get(name, name) for name in calls]
    running = [name for name in reversed(calls) if name in READERS]
    named = " ".join(map(as_argument, options))
    for flag in (option.partition(" ")[0] for option in options):
        reader = next((name for name in [*running, *READERS] if flag in READERS[name]), None)
        if reader and calls[:1] != [reader] and f"tailfuse.{reader}" not in named:
            return (
                f" `{argument_of(flag)}` is an argument of tailfuse.{reader}: "
                "call that first, and pass on the table that it returns."
            )
    return ""
