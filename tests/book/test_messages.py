import re

from tailfuse.cli.book import with_parameters


def test_the_book_shows_its_parameters_and_otherwise_python():
    assert with_parameters("Try more --starts, or --jobs 1.") == "Try more -p starts, or --jobs 1."
    assert with_parameters("Give --predictor-table tides.") == "Give -p predictor_table tides."
    assert with_parameters("Choose another --out.") == "Choose another --out."
    assert re.search("missing=.*read_maxima.*write_csv", with_parameters("Give --missing 0."))
