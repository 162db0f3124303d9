"""The Model value, and reading it from text and SBML."""
