"""A reader's option that had no effect says so. It is no error: released programs may pass it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from tailfuse._common.errors import InputError
from tailfuse._common.messages import warn
from tailfuse._common.options import mentions

#: Why each option can go unused.
CAUSES = {
    "--coordinates": "no site takes its position from that table",
    "--date-order": "no date could be read in two ways",
    "--decimal": "no value is written with that decimal mark",
    "--encoding": "no input is a text file",
    "--sheet": "the data are not in a workbook",
    "--source-name": "the data have a source column, which you can change",
    "--start": "no input is NetCDF",
    "--start-month": "the maxima have years, not dates",
    "--unit": "the data state their unit",
    "--variable": "no input is NetCDF",
}


def warn_of_unused(given: dict[str, object], used: Collection[str]) -> None:
    """Warn of each flag that was given a value, other than None, and is not among those used."""
    for flag, value in given.items():
        if value is not None and flag not in used:
            warn(f"{flag} does nothing, since {CAUSES[flag]}. Leave it out.")


@contextmanager
def out_of_reach(*flags: str) -> Iterator[None]:
    """Around the reading of a side table that these flags do not apply to, so that an error does
    not leave its reader to try them."""
    try:
        yield
    except InputError as error:
        if any(option.partition(" ")[0] in flags for option in mentions(error.with_flags)):
            remedy = " That option applies only to the main data, so change this file instead."
            raise InputError(error.with_flags + remedy) from None
        raise
