import re
from pathlib import Path

import pytest

import epimodels as em

PACKAGE = Path(em.__file__).parent
BELOW = {
    "model": set(),
    "papers": {"model"},
    "exact": {"model"},
    "numeric": {"model"},
    "claims": {"model", "exact"},
    "display": {"model", "exact", "numeric", "claims"},
}


@pytest.mark.parametrize("layer", BELOW)
def test_imports_run_one_way(layer):
    source = "".join(path.read_text("utf-8") for path in (PACKAGE / layer).glob("*.py"))
    imported = set(re.findall(r"from epimodels\.(\w+)", source))
    assert imported - {layer, "errors"} <= BELOW[layer]
