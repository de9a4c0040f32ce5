"""Studies: grids of simulated runs on Dask, and the five papers' experiments as such grids."""
