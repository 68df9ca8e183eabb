from importlib import import_module

import pytest


@pytest.fixture
def devices(opencl, monkeypatch):
    """The module of that name, with no choice made by the environment."""
    module = import_module("hoomd_bistable.engines.opencl.devices")
    monkeypatch.delenv(module.VARIABLE, raising=False)
    return module


@pytest.fixture
def use(devices, monkeypatch):
    """Put the first device in place of all, under its name, with another width or source."""
    name, first = next(iter(devices.find_devices().items()))

    def replace(kind=first.kind, **options):
        device = devices.Device(first.handle, **options)
        device.kind = kind
        monkeypatch.setattr(devices, "find_devices", lambda: {name: device})
        return device

    replace.name = name
    return replace
