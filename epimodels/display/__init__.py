"""Figures, typeset formulas and the explorer."""
