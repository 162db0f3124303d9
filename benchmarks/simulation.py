"""One simulation of each paper's model, against solve_ivp and libroadrunner at equal accuracy."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import roadrunner
import sympy as sp
from scipy.integrate import solve_ivp

import epimodels as em
from epimodels.numeric.codegen import compile_formulas

__all__ = ["measure"]

TIMES = np.linspace(0, 365, 366)
TOLERANCES = 10 ** np.arange(-5, -13.1, -0.25)
Solver = Callable[[float], np.ndarray]


def _ours(model: em.Model) -> np.ndarray:
    run = em.simulate(model, times=TIMES)
    return np.array([run[x] for x in model.states])


def _scipy(model: em.Model) -> Callable[..., np.ndarray]:
    """solve_ivp on plain floats, with the numbers written into the right-hand side."""
    rhs = [model.at(f).evalf(17) for f in model.rhs]
    f = sp.lambdify([model.states], rhs, "math", cse=True)
    start = [float(x) for x in model.initial.values()]

    def solve(rtol: float, method: str = "LSODA", floor: float = 1e-3) -> np.ndarray:
        options = {"method": method, "t_eval": TIMES, "rtol": rtol, "atol": rtol * floor}
        return solve_ivp(lambda t, y: f(y.tolist()), TIMES[[0, -1]], start, **options).y

    return solve


def _roadrunner(model: em.Model) -> tuple[Solver, float]:
    with tempfile.TemporaryDirectory() as folder:
        em.write_sbml(model, path := Path(folder, "model.xml"))
        began = process_time()
        runner = roadrunner.RoadRunner(str(path))
        loading = process_time() - began
    runner.timeCourseSelections = list(map(str, model.states))

    def solve(rtol: float) -> np.ndarray:
        runner.reset()
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = rtol * 1e-9  # it scales this by each start
        return np.array(runner.simulate(TIMES[0], TIMES[-1], len(TIMES))).T

    return solve, loading


def _error(found: np.ndarray, exact: np.ndarray) -> float:
    largest = np.abs(exact).max(axis=1, keepdims=True)
    return float(np.max(np.abs(found - exact) / np.where(largest > 0, largest, 1)))


def _matched(solve: Solver, exact: np.ndarray, error: float) -> Callable[[], np.ndarray]:
    """`solve` at the loosest tolerance that is as accurate as `error`."""
    enough = (rtol for rtol in TOLERANCES if _error(solve(rtol), exact) <= error)
    return partial(solve, next(enough, TOLERANCES[-1]))


def _seconds(work: Callable[[], object]) -> float:
    began = process_time()
    work()
    return process_time() - began


def _row(key: str) -> tuple[str, float]:
    model = getattr(em.papers, key).model
    compile_formulas.cache_clear()
    ours = partial(_ours, model)
    first = _seconds(ours)
    scipy, (runner, loading) = _scipy(model), _roadrunner(model)
    exact = scipy(1e-13, "DOP853", 1e-9)
    error = _error(ours(), exact)
    solvers = [ours, _matched(scipy, exact, error), _matched(runner, exact, error)]
    seconds = np.median([[_seconds(solve) for solve in solvers] for _ in range(25)], axis=0)
    cells = [
        f"{1e3 * took:.2f} ms ({_error(solve(), exact):.0e})"
        for solve, took in zip(solvers, seconds, strict=True)
    ]
    cells += [f"{took / seconds[0]:.1f}x" for took in seconds[1:]]
    row = f"| {key} | {' | '.join(cells)} | {1e3 * first:.0f} ms | {1e3 * loading:.0f} ms |"
    return row, seconds[1] / seconds[0]


def measure() -> str:
    _ours(em.parse_model("dx/dt = -x\nx(0) = 1"))  # so that no first call pays for imports
    rows, ratios = zip(*map(_row, em.papers.__all__), strict=True)
    met = sum(ratio >= 5 for ratio in ratios)
    lines = [
        "## Simulation",
        "",
        "| model | ours (error) | `solve_ivp` LSODA | libroadrunner | speed over `solve_ivp` "
        "| over libroadrunner | our first call | libroadrunner's load |",
        "|---|---|---|---|---|---|---|---|",
        *rows,
        "",
        f"Target: 5x faster than `solve_ivp` LSODA at equal accuracy. Met on {met} of {len(rows)}.",
        "",
        "Times are the median CPU time of 25 runs of 365 days with daily output, and an error is "
        "the largest difference from DOP853 at rtol 1e-13, as a share of that state's maximum. "
        "We run at our default tolerance and each peer at the loosest that matches our error; "
        "`solve_ivp` gets a right-hand side on plain floats with shared subexpressions.",
    ]
    return "\n".join(lines)
