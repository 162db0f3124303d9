"""Floating-point analysis: simulation, peaks and Floquet multipliers."""
