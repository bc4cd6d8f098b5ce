"""From a path to text: size limits, compression and encodings."""

import codecs
import glob
import gzip
import os
import re
import zlib
from pathlib import Path
from typing import Any

from tailfuse._common.errors import InputError
from tailfuse._common.messages import quote, warn

MAX_FILE_BYTES = 250_000_000  # after unpacking; a century of hourly readings is about 35 MB
MAX_CELLS = 50_000_000

NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OTHER_FORMATS = {
    NETCDF_MARKS: "a NetCDF file. Save the table as CSV",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "a web page or XML. Download the data as CSV",
    (b'{"', b'{ "', b"{\n", b"{\r", b"[{", b"[\n"): "JSON. Download or save the data as CSV",
    (b"GRIB",): "GRIB. Download it as NetCDF, or convert it with grib_to_netcdf",
    (b"%PDF", b"PAR1", b"RDX", b"BZh", b"\xfd7zXZ", b"\x89PNG"): "binary. Save the data as CSV",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "gbk", "cp932", "cp949")
_STRAY = re.compile("[\udc80-\udcff]")  # how "surrogateescape" keeps bytes that are not UTF-8
_WESTERN = re.compile("[À-ÖØ-öø-ÿŠšŽžŒœ°±²³µºª–—‘’“”€£©·´«»…\xa0]")


def as_list(data: Any) -> list[Any]:
    """One input or many, as a list."""
    many = hasattr(data, "__next__") or isinstance(data, list | tuple | set)
    items = list(data) if many and not hasattr(data, "read") else [data]
    if not items:
        raise InputError("The list of files is empty. Check the folder and the pattern of names.")
    return items


def list_inputs(data: Any) -> list[Any]:
    """As `as_list`, with patterns such as "*.csv" expanded, which Windows shells do not do."""
    inputs = []
    for item in as_list(data):
        pattern = isinstance(item, str) and "*" in item and not os.path.exists(item)
        inputs += (pattern and sorted(glob.glob(os.path.expanduser(item)))) or [item]
    return inputs


def check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: it holds more than {MAX_FILE_BYTES / 1e6:g} MB, the limit for one file. "
            "Split it, by station or by period, and give the parts together."
        )


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file or pipe, unpacked if it is gzipped."""
    name = os.fspath(path)
    try:
        with Path(path).expanduser().open("rb") as file:
            check_size(name, os.fstat(file.fileno()).st_size)
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            content = stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{name}: this is a folder. Name the files in it.") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: cannot be read ({error}). Check the file.") from None
    check_size(name, len(content))
    return content


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """The text of a file, with Unix line ends."""
    for marks, advice in _OTHER_FORMATS.items():
        if content[:200].lstrip().startswith(marks):
            raise InputError(f"{name}: this is not a table but {advice}.")
    encoding = _marked_encoding(content) or encoding
    try:
        text = content.decode(encoding) if encoding else _decode_unmarked(content, name)
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try cp1252 or utf-8.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {line}: not valid {encoding}. Give the right --encoding, "
            "or save the file as UTF-8."
        ) from None
    for mark in "\ufeff\0\x1a":  # left by joined files, fixed-width exports and DOS
        text = text.replace(mark, "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_unmarked(content: bytes, name: str) -> str:
    """UTF-8, or else Windows-1252 if that gives Western words. No other code page is guessed."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("utf-8", "surrogateescape")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:2000])) > 10:
        raise InputError(f"{name}: this is not a table but binary. Save the data as CSV.")
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    words = [
        word
        for word in dict.fromkeys(
            re.findall(r"[^\n\r\t,;| \"]+", text[_first_stray(text) :][: 10**6])
        )
        if _STRAY.search(word)
    ]
    for word in words:
        strays = "".join(_STRAY.findall(word)).translate(western)
        if _WESTERN.sub("", strays) or re.search("[^\0-\x7f]{4}|^[^\0-\x7f]{2,}$", word):
            raw = word.encode("utf-8", "surrogateescape")
            readings = {page: raw.decode(page, "replace") for page in _CODE_PAGES}
            shown = [
                f"{page} gives {quote(r)}" for page, r in readings.items() if "\ufffd" not in r
            ]
            row = text.count("\n", 0, text.index(word)) + 1
            raise InputError(
                f"{name}, row {row}: the text is not UTF-8, and its encoding is not marked. "
                f"Save it as UTF-8, or give --encoding ({'; '.join(shown) or 'such as cp1250'})."
            )
    warn(
        f"{name} is not UTF-8, and was read as Windows-1252 (cp1252), which gives "
        f"{quote(words[0].translate(western))}. If that is misspelt, give --encoding."
    )
    return text.translate(western)


def _first_stray(text: str) -> int:
    """Where the line of the first stray byte starts."""
    stray = _STRAY.search(text)
    return text.rfind("\n", 0, stray.start() if stray else 0) + 1
