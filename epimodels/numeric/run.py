"""The result of a simulation, and its peaks."""

from array import array
from dataclasses import dataclass
from functools import cached_property
from math import isclose
from typing import NamedTuple

import numpy as np
import sympy as sp

from epimodels.errors import ModelError
from epimodels.model.model import Model
from epimodels.numeric.inputs import read_formula
from epimodels.numeric.solver import Stretch

__all__ = ["Peak", "Piece", "Run"]


class Peak(NamedTuple):
    time: float
    height: float


@dataclass(frozen=True)
class Piece:
    """A solved stretch: the states at its start, at the output times in it, and at its end."""

    stretch: Stretch
    times: np.ndarray
    states: np.ndarray

    @cached_property
    def path(self) -> np.ndarray:
        """Rows (y, t) at the outputs and, less exactly, at every step that the solver kept."""
        log = array("d")
        self.stretch.solve(self.states[0], self.times, log)
        log.extend([*self.states[-1], self.times[-1]])
        calls = np.frombuffer(log).reshape(-1, self.states.shape[1] + 1)
        earliest_later = np.minimum.accumulate(calls[::-1, -1])[::-1]
        kept = calls[:-1][calls[:-1, -1] < earliest_later[1:]]
        rows = np.vstack([np.column_stack([self.states, self.times]), kept])
        return rows[np.unique(rows[:, -1], return_index=True)[1]]

    def evaluate(self, expr: sp.Expr, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        return self.stretch.inputs.evaluate([expr], times, states.T)[0]

    def refine(self, expr: sp.Expr, low: float, high: float) -> Peak:
        """The top of `expr` between two times, solved again from the output before them."""
        before = np.searchsorted(self.times, low, "right") - 1
        start, y = self.times[before], self.states[before]
        for _ in range(2):
            times = np.linspace(low, high, 129)
            states = self.stretch.solve(y, np.append(start, times))[0][1:]
            values = self.evaluate(expr, times, states)
            top = np.argmax(values)
            left, right = max(top - 1, 0), min(top + 1, 128)
            start, y, low, high = times[left], states[left], times[left], times[right]
        drops = values[top] - values[[left, right]]
        shift = (drops[0] - drops[1]) / drops.sum() * (high - low) / 4 if drops.all() else 0
        return Peak(float(times[top] + shift), float(values[top]))


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """`run["I"]` is an array over `times`. Definitions, parameters and formulas work too."""

    model: Model
    times: np.ndarray
    pieces: list[Piece]

    def __getitem__(self, name: str | sp.Expr) -> np.ndarray:
        expr = read_formula(name, self.model, "the quantity to look up")
        outputs = [(p, p.times[1:-1], p.states[1:-1]) for p in self.pieces if len(p.times) > 2]
        if expr in self.model.states:
            return np.concatenate([y[:, self.model.states.index(expr)] for _, _, y in outputs])
        return np.concatenate([piece.evaluate(expr, t, y) for piece, t, y in outputs])

    def __contains__(self, name: object) -> bool:
        known = *self.model.states, *self.model.parameters, *self.model.definitions
        return str(name) in map(str, known)

    def peak(self, name: str | sp.Expr) -> Peak:
        """The highest point from the first time to the last, wherever it falls."""
        expr = read_formula(name, self.model, "the quantity to look up")
        ends, humps = [], []
        for piece in self.pieces:
            t = piece.path[:, -1]
            values = piece.evaluate(expr, t, piece.path[:, :-1])
            if np.isnan(values).any():
                when = t[np.isnan(values)][0]
                raise ModelError(f"{name} is undefined at t = {when:.6g}, so it has no peak.")
            ends += [Peak(float(t[i]), float(values[i])) for i in (0, -1)]
            with np.errstate(invalid="ignore"):
                rise = np.pad(np.diff(values), 1)
            # Two samples to each side, as neighbours can be closer than the solver's error.
            for i in np.flatnonzero((rise[:-1] >= 0) & (rise[1:] <= 0) & (rise[:-1] != rise[1:])):
                near = slice(max(i - 2, 0), i + 3)
                ceiling = 2 * values[i] - values[near].min()
                humps.append((values[i], ceiling, piece, t[near][0], t[near][-1]))
        top = max(peak.height for peak in ends)
        best = next(peak for peak in ends if isclose(peak.height, top, rel_tol=1e-13))
        blur = 10 * self.pieces[0].stretch.rtol
        for _, ceiling, piece, low, high in sorted(humps, key=lambda hump: -hump[0]):
            if ceiling > best.height + blur * abs(best.height):
                found = piece.refine(expr, low, high)
                if found.height > best.height + blur * abs(best.height):
                    best = found
        return best

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.model.states))
        return f"Run of {names} at {len(self.times)} times, {self.times[0]:g} to {self.times[-1]:g}"
