"""Screening: what in the data could give a wrong level without a word.

In go readings, tables of maxima, places or a fit. Out come `Finding`s, gathered in one `Report`. A
hurricane looks like a fault, so the checks only name a value. Nothing is left out unless its file
flags it, it is a code for "missing", its year fails the `coverage` filter, or the user excludes it.
"""
