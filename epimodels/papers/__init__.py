"""The five papers. Each module has a `model` with its values, a `citation` and its `notebook`."""

from epimodels.papers import (
    do_reinfection,
    hajri_slivr,
    otto_quarantine,
    otto_variant,
    sassou_prevention,
)

__all__ = ["otto_quarantine", "otto_variant", "do_reinfection", "sassou_prevention", "hajri_slivr"]
