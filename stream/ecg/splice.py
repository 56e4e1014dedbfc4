"""Joins two leads' tracks of the same time into one, by the path with the least noise.

Leads time a beat differently. The second is therefore moved onto the first's timing, and the path
changes lead only at a beat that both then place alike, or where one of them has a gap. So no
interval runs from a beat of one lead to a differently timed beat of the other.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.ecg.track import LONGEST_WAIT_US, Track

_SAME_BEAT_US = 150_000
_SAME_TIME_US = 12_000  # a switch splits the difference, so an interval is off by half of it
_LEAST_SHARED, _ENOUGH_BEATS = 0.6, 8  # beats that two readable leads of one heart have in common
_READABLE = 0.45  # the most noise around such beats

# The costs of a path: a second of an interval costs its beats' noise, within these bounds
_QUIET, _NOISIEST = 0.3, 2.0
_GAP = 3.0
_SECOND = 0.02  # more in the second lead, so that a tie goes to the first
_SWITCH = 0.5  # and as much again for the largest difference in timing

_Path = tuple["_Path", int] | None  # the places of its switches, the last outermost


def around(noise: NDArray[np.float32], count: int = 3) -> NDArray[np.float32]:
    """The mean noise of so many beats about each: one odd beat is likely to be ectopic."""
    bounded = np.fmin(noise, np.float32(_NOISIEST))
    bounded[[0, -1]] = bounded[[1, -2]] if len(noise) > 1 else 0  # the ends are seldom beats
    return np.convolve(bounded, np.full(count, 1 / count, np.float32))[count // 2 :][: len(noise)]


def _cost(track: Track) -> NDArray[np.float64]:
    """What the track has cost by each edge."""
    noise = np.clip(np.fmax(track.noise[1:], track.noise[:-1]), _QUIET, _NOISIEST)
    rates = np.where(track.reasons[1:] > 0, _GAP, noise)
    return np.append(0, np.cumsum(rates * np.diff(track.edges_us) / 1e6))


def mean_cost(track: Track, length_us: int) -> float:
    """The cost of a second, where the time that the track does not cover is a gap."""
    missing_us = length_us - int(track.edges_us[-1] - track.edges_us[0])
    return float(1e6 * _cost(track)[-1] + _GAP * missing_us) / length_us


def splice(first: Track, second: Track) -> tuple[Track, list[int]]:
    """The best of both over the time of `first`, and the times at which it changes lead.

    It begins and ends in `first`.
    """
    first, second = _spared(first), _spared(second)
    offset_us = _offset_us(first, second)
    if offset_us is None:
        return first, []
    tracks = first, second._replace(edges_us=second.edges_us - offset_us)
    switches = _switches(*tracks)
    parts, since = [], 0
    for turn, (time_us, *last, apart_us) in enumerate(switches):
        own, other = turn % 2, 1 - turn % 2
        part = Track.joined([tracks[own].part(since, last[own] + 1)])  # a copy
        part.edges_us[-1] = time_us
        if apart_us < 0:  # a gap between two leads must never be spared
            part.noise[-1] = np.inf
        parts.append(part)
        since = int(tracks[other].edges_us.searchsorted(time_us + _SAME_TIME_US // 2, "right"))
    parts.append(first.part(since, None))
    return Track.joined(parts), [switch[0] for switch in switches]


def _spared(track: Track) -> Track:
    """Give back the beats at the ends of a noisy segment that lie outside its noise."""
    edges_us, reasons, noise = track
    noisy = reasons == GapReason.ECG_NOISE
    if not noisy.any():
        return track
    beats = np.flatnonzero(~np.isnan(noise))
    since, until = beats[:-1], beats[1:]
    others = np.cumsum((reasons > 0) & ~noisy)
    whole = np.isfinite(noise[since] + noise[until]) & (others[since] == others[until])
    whole &= edges_us[until] - edges_us[since] < LONGEST_WAIT_US
    reasons, keep = reasons.copy(), np.ones(len(noise), bool)
    reasons[until[whole]] = 0
    keep[until[whole & (until - since > 1)] - 1] = False  # the end of a segment
    return Track(edges_us[keep], reasons[keep], noise[keep])


def _offset_us(first: Track, second: Track) -> int | None:
    """How much later the second lead times a beat. None if the two do not show one heart."""
    ours, theirs = (np.flatnonzero(track.reasons == 0) for track in (first, second))
    if not (len(ours) and len(theirs)):
        return 0
    ours_us, theirs_us = first.edges_us[ours], second.edges_us[theirs]
    nearest = _nearest(theirs_us, ours_us)
    offsets_us = theirs_us[nearest] - ours_us
    shared = abs(offsets_us) < _SAME_BEAT_US
    covered = second.reasons[second.edges_us[:-1].searchsorted(ours_us)] == 0
    noise = np.maximum(around(first.noise, 7)[ours], around(second.noise, 7)[theirs[nearest]])
    quiet = covered & (noise < _READABLE)
    if np.count_nonzero(quiet) >= _ENOUGH_BEATS:
        if shared[quiet].mean() < _LEAST_SHARED:
            return None
        shared &= quiet
    return int(np.sort(offsets_us[shared])[np.count_nonzero(shared) // 2]) if shared.any() else 0


def _switches(first: Track, second: Track) -> list[list[int]]:
    """Viterbi's search over the places where the lead may change. Gives those it takes."""
    ours, theirs = _places(first, second), _places(second, first)
    theirs = theirs[:, theirs[3] < 0][[0, 2, 1, 3]]  # shared beats are among ours
    places = np.concatenate((ours, theirs), axis=1)
    inside = (places[0] > first.edges_us[0]) & (places[0] < first.edges_us[-1] - _SAME_TIME_US)
    places = places[:, inside]
    places = places[:, np.argsort(places[0], kind="stable")]
    costs = (np.interp(places[0], track.edges_us, _cost(track)) for track in (first, second))
    savings = np.subtract(*costs) - _SECOND * (places[0] - first.edges_us[0]) / 1e6
    tolls = _SWITCH * (1 + np.maximum(places[3], 0) / _SAME_TIME_US)
    # The best path into the second lead costs `behind - saving` more than that into the first
    behind = np.inf
    in_first: _Path = None
    in_second: _Path = None
    for place, (saving, toll) in enumerate(zip(savings.data, tolls.data, strict=True)):
        if behind - saving > toll:
            behind, in_second = saving + toll, (in_first, place)
        elif saving - behind > toll:
            behind, in_first = saving - toll, (in_second, place)
    chosen = []
    while in_first:
        in_first, place = in_first
        chosen.append(place)
    switches: list[list[int]] = places[:, chosen[::-1]].T.tolist()
    return switches


def _places(track: Track, other: Track) -> NDArray[np.int64]:
    """The edges of a track at which the lead may change.

    The rows are the time, the edge that ends each track there, and how far apart the two time a
    shared beat, or -1 in a gap of the other.
    """
    edges_us, others_us = track.edges_us, other.edges_us
    after = others_us[1:-1].searchsorted(edges_us) + 1
    beats, ours = np.flatnonzero(_is_beat(other)), _is_beat(track)
    nearest = beats[_nearest(others_us[beats], edges_us)] if len(beats) else after
    apart_us = abs(others_us[nearest] - edges_us) if len(beats) else after + _SAME_BEAT_US
    shared = ours & (apart_us <= _SAME_TIME_US)
    free = ours & (apart_us >= _SAME_BEAT_US) & (other.reasons[after] > 0)
    free &= (edges_us > others_us[0]) & (edges_us < others_us[-1])
    times_us = np.where(shared, (edges_us + others_us[nearest]) // 2, edges_us)
    rows = times_us, np.arange(len(after)), np.where(shared, nearest, after)
    return np.stack((*rows, np.where(shared, apart_us, -1)))[:, shared | free]


def _is_beat(track: Track) -> NDArray[np.bool_]:
    """The edges at which an interval starts or ends."""
    good = track.reasons == 0
    good[0] = False
    good[:-1] |= good[1:]
    return np.asarray(good, bool)


def _nearest(among_us: NDArray[np.int64], times_us: NDArray[np.int64]) -> NDArray[np.intp]:
    return ((among_us[1:] + among_us[:-1]) // 2).searchsorted(times_us)
