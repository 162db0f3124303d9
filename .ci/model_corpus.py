"""Compare equilibria, stability and R0 with a JSON list of outside models and their answers.

Usage: python .ci/model_corpus.py models.json
"""

import argparse
import json
import sys
from collections.abc import Iterator
from math import isclose
from pathlib import Path

import numpy as np
import sympy as sp

import epimodels as em


def checks(case: dict) -> Iterator[tuple[str, bool]]:
    text = "\n".join(f"d{name}/dt = {rate}" for name, rate in case["equations"].items())
    model = em.parse_model(text, case["infected"]).with_values(case["values"])
    points, branches = em.equilibria(model, {}), em.equilibria(model)
    if case["equilibria"] is None:
        for name, found in (("points", points), ("branches", branches)):
            yield name, max(len(e.free) for e in found) == case["equilibrium_set_dimension"]
    else:
        yield "count", len(points) == len(case["equilibria"])
        states = [state for branch in branches for state in existing(model, branch)]
        yield "count of branches", len(states) == len(points)
        for expected in case["equilibria"]:
            yield "branches", any(same(state, expected["state"]) for state in states)
            matches = [point for point in points if same(point.state, expected["state"])]
            yield "points", len(matches) == 1
            for point in matches:
                yield "stability", (point.stability == "stable") == expected["stable"]
                yield "unstable count", point.unstable == expected["n_unstable_eigenvalues"]
                yield (
                    "eigenvalue",
                    isclose(point.eigenvalues[0].real, expected["max_real_eigenvalue"]),
                )
    disease_free = case["dfe"] if case["dfe_is_continuum"] else None
    own = {"new_infections": None, "r0_value": case["r0_value"]}
    for split in (own, case, *case["other_splits"]):
        r0 = em.r0(model, split["new_infections"], disease_free)
        yield "R0", isclose(model.at(r0), split["r0_value"])


def existing(model: em.Model, branch) -> Iterator[dict]:
    places = [{}]
    if branch.root:
        roots = sp.Poly(model.at(branch.polynomial), branch.root).nroots(30, maxsteps=500)
        places = [{branch.root: root} for root in roots if root.is_real]
    for place in places:
        if all(model.at(condition).xreplace(place) for condition in branch.conditions):
            yield {name: model.at(value).xreplace(place) for name, value in branch.state.items()}


def same(state: dict, expected: dict) -> bool:
    found = [float(state[name]) for name in expected]
    return np.allclose(found, list(expected.values()), rtol=1e-10, atol=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path)
    cases = json.loads(parser.parse_args().models.read_text())
    passed = 0
    for case in cases:
        wrong = sorted({name for name, holds in checks(case) if not holds})
        print(f"{case['name']}: {'wrong ' + ', '.join(wrong) if wrong else 'ok'}")
        passed += not wrong
    print(f"{passed} of {len(cases)} models agree.")
    return 0 if 0 < passed == len(cases) else 1


if __name__ == "__main__":
    sys.exit(main())
