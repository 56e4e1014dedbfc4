# The public API: see docs/python-api.md. All other modules are private.

from firmware_sim.faults import Faults
from firmware_sim.patient import Patient

__all__ = ["Faults", "Patient"]
