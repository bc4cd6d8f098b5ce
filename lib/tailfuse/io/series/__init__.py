"""From raw series to annual maxima, with the quality filter of the paper's Section 2.1.

A table or an `adcirc` file gives `records`, which are grouped into `stations` and cut into `years`.
`annual` runs those steps, and keeps the years and stations that pass the filter.
"""
