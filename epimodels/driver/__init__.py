"""The command line, and the papermill runs behind it."""
