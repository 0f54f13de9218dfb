"""The mathematics of each paper, with no simulation and no plotting."""
