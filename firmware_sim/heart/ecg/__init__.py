"""A twelve-lead ECG over any recording's beats, after Petrėnas et al. 2017."""

from firmware_sim.heart.ecg.device import ecg_of

__all__ = ["ecg_of"]
