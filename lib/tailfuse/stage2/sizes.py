"""The numbers of sites at which Stage 2 changes its method. A smaller network meets none."""

# Above this, the random starts run on a network thinned to this size, and the best is refined.
EXPLORED = 200

# Above this, the refined model's posterior takes the search's approximate Hessian, in place of
# finite differences: so many sites leave it little to miss.
DIFFERENCED_UP_TO = 300

# The refined model takes its covariance from at most about this many. Kriging uses every site.
HIERARCHICAL = 600

# Above this, a step of the search is costly, and it stops at a looser tolerance.
COSTLY = 700

# Above this, "auto" takes the Vecchia approximation: about where the two take equally long.
EXACT_UP_TO = 1_200

# On its way from the explored network to the whole, the best start is refined at these sizes.
DENSER = (700, 2_500, 10_000)
