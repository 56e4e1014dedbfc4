"""Synthetic ECGs with known beats, one for each kind of trouble."""

import numpy as np

from stream.core.recording import Recording
from tests.support.gaussians import P_WAVE, QRS, T_WAVE, Wave, draw_waves

NORMAL = P_WAVE + QRS + T_WAVE
WIDE = (Wave(0, 0.028, 1400), Wave(0.07, 0.03, -400), Wave(0.3, 0.06, -550))
BROAD_AND_LOW = (Wave(0, 0.038, -900), Wave(0.3, 0.07, 350))
TALL = (Wave(0, 0.016, 3600), Wave(0.05, 0.02, -1200), Wave(0.28, 0.055, -900))
NOTCHED = (Wave(-0.035, 0.016, 700), Wave(0.035, 0.018, 750), Wave(0.3, 0.06, -300))
BARE_R = (Wave(0, 0.012, 1000),)
BIPHASIC = (Wave(-0.016, 0.011, 700), Wave(0.016, 0.011, -700), *T_WAVE)


def scaled(waves, gain):
    return tuple(wave._replace(height_uv=wave.height_uv * gain) for wave in waves)


def band_noise(count, fs_hz, low_hz, high_hz, seed=0):
    """Gaussian noise of unit power in a band."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=count))
    hertz = np.fft.rfftfreq(count, 1 / fs_hz)
    noise = np.fft.irfft(spectrum * ((hertz >= low_hz) & (hertz <= high_hz)), count)
    return noise / noise.std()


class Case:
    """Beats of the given shapes in turn; an ectopic one comes early and is followed by a pause."""

    def __init__(self, fs_hz, seed=0, seconds=120):
        self.fs_hz, self.seed = fs_hz, seed
        self.random = np.random.default_rng(seed)
        self.times_s = np.arange(round(seconds * fs_hz)) / fs_hz
        self.samples_uv = self.random.normal(0, 10, len(self.times_s))
        self.beats_s = np.empty(0)

    def at(self, rr_s):
        beats_s = 0.5 + np.append(0, np.cumsum(rr_s))
        return beats_s[beats_s < self.times_s[-1] - 0.4]

    def steady(self, rr_s=0.8):
        return self.at(rr_s * self.random.normal(1, 0.02, 4000))

    def irregular(self, rr_s=0.7):
        return self.at(0.24 + self.random.gamma(5, (rr_s - 0.24) / 5, 4000))

    def waves(self, at_s, waves):
        return self.add(draw_waves(self.times_s, at_s, waves))

    def beats(self, beats_s, waves=NORMAL):
        self.beats_s = np.sort(np.append(self.beats_s, beats_s))
        return self.waves(beats_s, waves)

    def ectopy(self, every, *shapes, coupling=0.6, normal=NORMAL):
        beats_s = self.steady()
        early = np.arange(len(beats_s)) % every == every - 1
        for turn, shape in enumerate(shapes):
            self.beats(beats_s[early][turn :: len(shapes)] - 0.8 * (1 - coupling), shape)
        return self.beats(beats_s[~early], normal)

    def af(self, rr_s=0.7, f_wave_uv=40, waves=QRS + T_WAVE):
        return self.beats(self.irregular(rr_s), waves).noise(f_wave_uv, 4, 9)

    def sinus(self, waves=NORMAL, rr_s=0.8):
        return self.beats(self.steady(rr_s), waves)

    def add(self, signal_uv):
        self.samples_uv = self.samples_uv + signal_uv
        return self

    def during(self, start_s, end_s):
        return (self.times_s >= start_s) & (self.times_s < end_s)

    def noise(self, rms_uv, low_hz, high_hz):
        return self.add(
            rms_uv * band_noise(len(self.times_s), self.fs_hz, low_hz, high_hz, self.seed)
        )

    def tone(self, height_uv, hertz):
        return self.add(height_uv * np.sin(2 * np.pi * hertz * self.times_s))

    def pops(self, per_s, decay_s, signs=(1,)):
        """Steps of about 1 mV at random times, each dying away."""
        steps, count = np.zeros(len(self.times_s)), round(per_s * self.times_s[-1])
        heights_uv = self.random.lognormal(7, 0.4, count) * self.random.choice(signs, count)
        steps[self.random.integers(0, len(steps), count)] = heights_uv
        decay = np.exp(-self.times_s[self.times_s < 10 * decay_s] / decay_s)
        return self.add(np.convolve(steps, decay)[: len(steps)])

    def gain(self, gain):
        self.samples_uv = self.samples_uv * gain
        return self


def _small_beats(case):
    beats_s = case.steady()
    small = np.arange(len(beats_s)) % 11 > 8
    return case.beats(beats_s[~small]).beats(beats_s[small], scaled(NORMAL, 0.15))


def _av_block(case):
    p_waves_s = case.steady()
    conducted = np.arange(len(p_waves_s)) % 13 < 8
    return case.beats(p_waves_s[conducted]).waves(p_waves_s[~conducted], P_WAVE)


def _interpolated(case):
    beats_s = case.steady(1.0)
    return case.beats(beats_s).beats(beats_s[3:-1:5] + 0.45, WIDE)


def _tachycardia_runs(case):
    turn = np.arange(1000) % 40
    beats_s = case.at(np.where(turn < 20, 0.8, 0.33))
    wide = turn[: len(beats_s)] > 20
    return case.beats(beats_s[~wide]).beats(beats_s[wide], WIDE)


def _baseline_steps(case):
    case.sinus()
    return case.add(1000 * (np.searchsorted(case.beats_s[5::7] + 0.45, case.times_s) % 2))


CASES = {
    "sinus": lambda c: c.sinus(),
    "slow": lambda c: c.sinus(rr_s=2.0),
    "fast": lambda c: c.sinus(rr_s=0.26),
    "low voltage": lambda c: c.sinus(scaled(NORMAL, 0.15)),
    "biphasic": lambda c: c.sinus(BIPHASIC),
    "bundle branch block": lambda c: c.sinus(P_WAVE + NOTCHED),
    "AF": lambda c: c.af(),
    "fast AF": lambda c: c.af(0.36),
    "slow AF with coarse waves": lambda c: c.af(1.3, 90),
    "AF with wide beats": lambda c: c.af(0.6, waves=WIDE),
    "flutter": lambda c: c.af(0.9, 0).tone(150, 5).tone(50, 10),
    "tall T": lambda c: c.sinus((*P_WAVE, *QRS, Wave(0.26, 0.04, 1300))),
    "tall T in AF": lambda c: c.af(0.9, waves=(*QRS, Wave(0.26, 0.04, 1100))),
    "peaked T": lambda c: c.sinus((*P_WAVE, *QRS, Wave(0.28, 0.035, 1600)), 1.1),
    "wide with a steep T": lambda c: c.sinus((Wave(0, 0.035, -2000), Wave(0.28, 0.04, 1300)), 1.2),
    "paced": lambda c: c.sinus((Wave(-0.06, 0.003, 2500), *scaled(WIDE, -1))),
    "late T": lambda c: c.sinus((*P_WAVE, *QRS, Wave(0.42, 0.04, 900)), 1.2),
    "tall P": lambda c: c.sinus((Wave(-0.24, 0.022, 300), *scaled(QRS + T_WAVE, 0.45)), 1.0),
    "wide bigeminy": lambda c: c.ectopy(2, WIDE),
    "tall bigeminy": lambda c: c.ectopy(2, TALL, normal=scaled(NORMAL, 0.5)),
    "broad low beats": lambda c: c.ectopy(4, BROAD_AND_LOW),
    "multiform": lambda c: c.ectopy(2, WIDE, TALL, BROAD_AND_LOW, NOTCHED),
    "R on T": lambda c: c.ectopy(5, WIDE, coupling=0.38),
    "interpolated": _interpolated,
    "tachycardia runs": _tachycardia_runs,
    "small beats": _small_beats,
    "AV block": _av_block,
    "amplitude steps": lambda c: c.sinus().gain(np.where(c.during(40, 80), 0.2, 1)),
    "breathing": lambda c: c.af().gain(1 + 0.4 * np.sin(1.5 * c.times_s)),
    "wander": lambda c: c.af().noise(1000, 0.05, 0.8),
    "baseline steps": _baseline_steps,
    "mains": lambda c: c.af().tone(300, 50).tone(300, 60),
    "muscle": lambda c: c.af().noise(120, 15, 60),
    "motion": lambda c: c.af().noise(150, 1, 10),
}


def paroxysm():
    """The intervals of sinus rhythm, three minutes of AF, and sinus rhythm again."""
    random = np.random.default_rng(0)
    sinus_ms = 850 + 20 * np.sin(np.arange(300))
    rr_ms = np.concatenate((sinus_ms, 300 + random.gamma(5, 60, 300), sinus_ms))
    return Recording(rr_ms, af=np.arange(900) // 300 == 1)
