"""From raw series to annual maxima, with the quality filter of the paper's Section 2.1.

A table or a `netcdf` file gives `records`, which are grouped into `stations`. `merging` joins and
screens each station's, and cuts them into `years`. `annual` runs those steps, and keeps the years
and stations that pass the filter.
"""
