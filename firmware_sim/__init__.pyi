# The public API: see docs/reference/python-api.md. All other modules are private.

from .devices.faults import Faults as Faults
from .heart.ecg.simulator import SimulatedEcg as SimulatedEcg
from .heart.patient import Patient as Patient
