"""LSODA over one smooth stretch, with each state's error measured against its own size."""

import warnings
from array import array
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from scipy.integrate import odeint

from epimodels.errors import ModelError
from epimodels.numeric.breakpoints import resolution
from epimodels.numeric.inputs import Inputs

__all__ = ["SMALLEST", "Stretch"]

SMALLEST = 1e-280  # states keep their relative accuracy down to here
STEPS_PER_ATTEMPT = 5000
MAX_ATTEMPTS = 200


@dataclass(frozen=True)
class Stretch:
    """The times from `start` to `end`, over which the right-hand side does not jump."""

    inputs: Inputs
    start: float
    end: float
    rtol: float

    def solve(self, y: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The states at `times` from `y` at times[0], and the solver's calls as rows (y, t)."""
        states, logs = np.empty((len(times), len(y))), []
        now, span, gap = times[0], times[-1] - times[0], resolution(self.start, self.end)
        done, stalls, stalled, noise = 0, 0, False, np.zeros(len(y))
        for attempt in range(MAX_ATTEMPTS):
            reached = np.searchsorted(times, now + gap, "right")
            states[done:reached], done = y, reached
            if done == len(times):
                return states, logs
            slope = np.abs(self._slope(now, y))
            if stalled:
                noise = np.maximum(noise, self._noise(now, y, span))
            floor, ahead = np.maximum(noise, SMALLEST), times[done:]

            # A state at 0 has no size to measure against, so a short first leg finds it one.
            cold = np.abs(y) <= np.maximum(1e-12 * slope * (ahead[0] - now), SMALLEST)
            if cold.any() and (attempt == 0 or stalled or (slope[cold] > SMALLEST).any()):
                size = np.abs(y[~cold])
                pace = max((slope[~cold] / size).max(initial=0), 100 / span)
                ahead = np.array([min(ahead[0], now + max(1 / pace, 1e-9 * span, 100 * gap))])
                floor[cold] = np.maximum(1e-6 * size.min(initial=1e9 if len(size) else 1), 1e-30)
                rows, later, log = self._attempt(now, y, ahead, floor)
                faint = cold & (rows[-1] != 0) & (np.abs(rows[-1]) < floor)
                if faint.any():
                    floor[faint] = np.maximum(1e-3 * np.abs(rows[-1, faint]), 1e-100)
                    rows, later, log = self._attempt(now, y, ahead, floor)
            else:
                rows, later, log = self._attempt(now, y, ahead, floor)

            states[done : done + len(rows) - 1] = rows[:-1]
            logs.append(log)
            stalled = later < ahead[-1]
            stalls += stalled and later - now < 1e-5 * span
            done, now, y = done + len(rows) - 1, later, rows[-1]
            if stalls > 20:
                break
        self._give_up(now, y)

    def _attempt(
        self, now: float, y: np.ndarray, ahead: np.ndarray, floor: np.ndarray
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """States at the times `ahead`, the last row being at the time reached; that time; calls."""
        log, gap = array("d"), resolution(self.start, self.end)
        s = np.concatenate(([0.0], ahead - now))  # from 0, so that the first steps can be tiny
        rows = None
        with warnings.catch_warnings(action="ignore"):
            try:
                limits = self.start + gap / 2, self.end - gap / 2
                f = self.inputs.bind(self.inputs.model.rhs, float(now), *limits, log.fromlist)
                rows, info = odeint(
                    f,
                    y,
                    s,
                    rtol=self.rtol,
                    atol=self.rtol * floor,
                    tcrit=s[-1:],
                    mxstep=STEPS_PER_ATTEMPT,
                    full_output=True,
                )
            except ModelError:
                raise
            except (ArithmeticError, ValueError):
                pass  # the last call in the log shows where
        calls = np.frombuffer(log).reshape(-1, len(y) + 1)
        calls[:, -1] += now
        finite = np.isfinite(calls)
        if rows is None or not finite.all():
            good = calls[np.logical_and.accumulate(finite.all(axis=1))]
            self._give_up(*((good[-1, -1], good[-1, :-1]) if len(good) else (now, y)))
        later = ahead[-1]
        if info["message"] != "Integration successful.":
            failed = np.argmin(info["tcur"] >= s[1:])
            rows, later = rows[: failed + 2], now + info["tcur"][failed]
            if not now <= later <= ahead[failed]:
                self._give_up(now, y)
        if not np.isfinite(rows).all():
            self._give_up(calls[-1, -1], calls[-1, :-1])
        return rows[1:], later, calls

    def _slope(self, t: float, y: np.ndarray) -> np.ndarray:
        gap, rhs = resolution(self.start, self.end), self.inputs.model.rhs
        with suppress(ArithmeticError, ValueError):
            f = self.inputs.bind(rhs, float(t), self.start + gap / 2, self.end - gap / 2, id)
            return np.array(f(y, 0.0), float)
        return self.inputs.evaluate(rhs, max(t, self.start + gap / 2), y)

    def _noise(self, t: float, y: np.ndarray, span: float) -> np.ndarray:
        """A floor for each state whose rate is a difference that rounding errors swamp."""
        slope = self._slope(t, y)
        with np.errstate(all="ignore"):
            nudges = [np.abs(self._slope(t, y + nudge) - slope) for nudge in np.diag(1e-8 * y)]
            terms = 1e8 * np.sum(nudges, axis=0)
            own = 1e8 * np.diag(nudges)
            swamped = terms > 1e4 * (own + np.abs(slope))
            lifetime = np.fmin(span, np.abs(y) / own)
            return np.where(swamped, 1e-14 * terms * lifetime / self.rtol, 0)

    def _give_up(self, t: float, y: np.ndarray) -> NoReturn:
        slope = self._slope(t, y)
        with np.errstate(all="ignore"):
            pace = np.where(np.isfinite(slope), np.nan_to_num(np.abs(slope / y)), np.inf)
        i = np.argmax(np.abs(y) if np.abs(y).max() > 1e100 else pace)
        name = self.inputs.model.states[i]
        if abs(y[i]) > 1e100:
            cause = f"{name} blows up. End before then, or check the signs in d{name}/dt"
        elif not np.isfinite(slope[i]):
            cause = (
                f"d{name}/dt is not a finite number at {name} = {y[i]:.6g}. Look for a division "
                "by 0, an overflow, or a root or logarithm of a negative number"
            )
        else:
            cause = (
                f"{name} = {y[i]:.6g} changes too fast to follow. Look for a blow-up or a switch "
                "that flips back and forth, or shorten the span"
            )
        raise ModelError(f"The simulation fails at t = {t:.6g}: {cause}.")
