# The public API: see docs/python-api.md. All other modules are private.

from firmware_sim.devices.faults import Faults
from firmware_sim.heart.patient import Patient

__all__ = ["Faults", "Patient"]
