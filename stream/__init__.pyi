# The public API: see docs/python-api.md. All other modules are private.

from stream.detectors.base import Detector
from stream.detectors.classic import ClassicDetector, ClassicSignals
from stream.detectors.learned import LearnedDetector
from stream.ecg.qrs import QrsDetector, detect_qrs
from stream.errors import AfstreamError
from stream.events import Beat, Gap, GapReason
from stream.pipeline import detect
from stream.quality import Quality
from stream.recordings.native import write_recording
from stream.recordings.options import ReadOptions
from stream.recordings.read import read_recording
from stream.recordings.recording import Recording
from stream.ringlog.reader import Log, read_log
from stream.ringlog.writer import open_log
from stream.session import Notice, Session
from stream.timeline import Episode, State, Timeline

__all__ = [
    "AfstreamError",
    "Beat",
    "ClassicDetector",
    "ClassicSignals",
    "Detector",
    "Episode",
    "Gap",
    "GapReason",
    "LearnedDetector",
    "Log",
    "Notice",
    "QrsDetector",
    "Quality",
    "ReadOptions",
    "Recording",
    "Session",
    "State",
    "Timeline",
    "detect",
    "detect_qrs",
    "open_log",
    "read_log",
    "read_recording",
    "write_recording",
]
