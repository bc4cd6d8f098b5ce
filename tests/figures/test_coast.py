import numpy as np
import pandas as pd
import pytest

from tailfuse._common.errors import InputError
from tailfuse.figures import coast
from tailfuse.geometry import distance_km


def test_the_grid_runs_from_texas_to_maine_at_its_spacing():
    grid = coast.coast_grid(15)
    places = grid[["lon", "lat"]].to_numpy()
    assert distance_km(places[0], [-97.15, 25.96]) < 15
    assert distance_km(places[-1], [-66.98, 44.9]) < 25
    chords = np.diag(distance_km(places[:-1], places[1:]))
    assert np.median(chords) == pytest.approx(15, rel=0.02)
    assert (chords <= np.diff(grid["coast_km"]) + 0.05).all()
    assert coast.along_coast(grid) == pytest.approx(grid["coast_km"], abs=1)
    assert coast.cities()["coast_km"].is_monotonic_increasing


def test_the_line_passes_the_papers_sites(paper_maxima):
    sites = paper_maxima[["lon", "lat"]].drop_duplicates()
    sites = sites[(sites["lat"] > 25.96) | (sites["lon"] > -97)]  # two lie in Mexico
    km = distance_km(sites, coast.coast_grid(5)[["lon", "lat"]]).min(axis=1)
    assert np.median(km) < 5
    assert km.max() < 60  # Nantucket, and sounds behind barrier islands


def test_a_network_across_the_date_line_gets_a_grid_near_its_sites():
    sites = pd.DataFrame({"lon": [179.0, 179.6, -179.8, -179.1], "lat": [-17, -17.5, -17, -17.4]})
    grid = coast.network_grid(sites, 10)
    assert (grid["lon"].abs() > 178).all()
    assert set(np.sign(grid["lon"])) == {-1, 1}
    assert distance_km(sites, grid).min(axis=1).max() < 10


def test_too_fine_a_grid_is_refused():
    with pytest.raises(InputError, match="Raise grid_km"):
        coast.coast_grid(1e-6)
