"""The five papers. Each module holds a `model` with its published values, and a `citation`."""

from epimodels.papers import (
    do_reinfection,
    hajri_slivr,
    otto_quarantine,
    otto_variant,
    sassou_prevention,
)

__all__ = ["otto_quarantine", "otto_variant", "do_reinfection", "sassou_prevention", "hajri_slivr"]
