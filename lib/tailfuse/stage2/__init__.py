"""Stage 2 (the paper's Sections 3.2 to 3.4): a linear model of coregionalization for all sources.

In go the site estimates and their replicates, which `inputs` turns into `observations` with an
`error_covariance`. `search` minimizes the `likelihood`, exactly or by the `vecchia` approximation.
Out comes a `model.Coregionalization`, whose `kriging` gives the GEV parameters at any place.

`sizes` lists where the method changes with the size of the network. The paper's model can be read
without `refined/`, `posterior` and `version1`.
"""
