"""Exact analysis: equilibria, thresholds, stability, bifurcations and signs."""
