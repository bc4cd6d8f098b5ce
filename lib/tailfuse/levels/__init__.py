"""Return levels (the paper's Sections 3.4 and 4.3), from the kriged GEV parameters.

In go a fitted spatial model and some points. Out comes a `prediction.Prediction`, which gives the
levels with their delta-method and Monte Carlo errors. `predictive` averages the GEV over the draws.
"""
