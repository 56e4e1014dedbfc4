import pytest

from firmware_sim.devices.ble.serve import private_bus


@pytest.fixture(autouse=True)
def no_system_bus(monkeypatch, tmp_path):
    """Whatever a test does, it cannot reach this machine's Bluetooth."""
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")


@pytest.fixture
def bus(no_system_bus, monkeypatch):
    with private_bus() as address:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        yield address
