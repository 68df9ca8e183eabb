import re
import subprocess
import sys

import pytest

from hoomd_bistable.component import extension


@pytest.mark.parametrize("module", ["bond", "pair", "update"])
def test_without_hoomd_an_import_says_how_to_get_it(module):
    code = f"import sys; sys.modules['hoomd'] = None; import hoomd_bistable.{module}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert re.search("needs HOOMD-blue 7.*conda env create", done.stderr.splitlines()[-1])


@pytest.mark.parametrize(
    ("name", "value"), [("version", "6.1.0"), ("floating_point_precision", (32, 64))]
)
def test_a_component_built_for_another_hoomd_is_not_loaded(device, monkeypatch, name, value):
    from hoomd_bistable.component import _built_for

    monkeypatch.setitem(_built_for.HOOMD, name, value)
    with pytest.raises(ImportError, match=f"whose {name} is {re.escape(str(value))}.*Rebuild"):
        extension.load.__wrapped__()


@pytest.mark.parametrize(
    ("module", "message"),
    [("_built_for", "installed without its HOOMD-blue"), ("_component", "binary interface")],
)
def test_a_component_that_does_not_load_says_why(device, monkeypatch, module, message):
    monkeypatch.setitem(sys.modules, f"hoomd_bistable.component.{module}", None)
    with pytest.raises(ImportError, match=f"{message}.*Rebuild"):
        extension.load.__wrapped__()
