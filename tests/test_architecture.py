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
    "claims": {"model", "exact", "papers"},
    "display": {"model", "exact", "numeric", "claims", "papers"},
}


@pytest.mark.parametrize("layer", BELOW)
def test_imports_run_one_way(layer):
    source = "".join(path.read_text("utf-8") for path in (PACKAGE / layer).glob("*.py"))
    imported = set(re.findall(r"from epimodels(?:\.| import )(\w+)", source))
    assert imported - {layer, "errors"} <= BELOW[layer]
