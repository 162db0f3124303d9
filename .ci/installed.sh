#!/usr/bin/env bash
# Proves that a wheel and a local git URL each work in a clean environment, far from the checkout.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/a folder"
cd "$work/a folder"
unset PYTHONPATH
cp "$root/requirements.lock" .

cat >sir.txt <<'END'
dS/dt = mu - beta*S*I - mu*S
dI/dt = beta*S*I - (gamma + mu)*I
dR/dt = gamma*I - mu*R
gamma = 0.1
mu = 0.01
S(0) = 0.99
I(0) = 0.01
R(0) = 0
END

"$root/.venv/bin/python" -m venv clean
pip() { clean/bin/python -m pip -qq --disable-pip-version-check "$@"; }

prove() { # OUT [NOTEBOOK ...]
    local out=$1
    shift
    clean/bin/epimodels --version
    clean/bin/epimodels reproduce --out "$out" "$@"
    clean/bin/epimodels check sir.txt --infected I -p beta 0.3 --out "$out"
    ls "$out"/{claims.json,html/index.html,sbml/*.xml,figures/*/fig01.pdf,sir_check.{ipynb,html}}
}

echo "-- from a wheel"
pip wheel --no-deps --wheel-dir dist "$root"
pip install --constraint requirements.lock dist/*.whl
prove from-wheel
clean/bin/python - from-wheel/claims.json "$root/notebooks/claims.json" <<'END'
import json, pathlib, sys

ours, committed = (json.loads(pathlib.Path(name).read_bytes()) for name in sys.argv[1:])
assert ours and ours == committed, "the installed package gives another ledger"
END

echo "-- from a git URL"
pip uninstall --yes epimodels-compendium
url=$(clean/bin/python -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$root")
pip install --constraint requirements.lock "git+$url"
prove from-git otto_variant
