"""Stage 1 (the paper's Section 3.1): a GEV distribution at each site, and the errors of those fits.

In goes a clean table of annual maxima. Out come `sites.SiteFits`, with each site's estimates, and
`bootstrap.Replicates`, from which Stage 2 learns their error covariance. `trends`,
`goodness_of_fit` and `error_correlation` are the checks that go with them.
"""
