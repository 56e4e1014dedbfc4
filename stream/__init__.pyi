# The public API: see docs/python-api.md. All other modules are private.

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Gap, GapReason
from stream.core.notice import Notice
from stream.core.recording import Recording
from stream.core.timeline import Episode, State, Timeline
from stream.detectors.base import Detector
from stream.detectors.classic import ClassicDetector, ClassicSignals
from stream.detectors.learned import LearnedDetector
from stream.ecg.qrs import QrsDetector, detect_qrs
from stream.formats.common.options import ReadOptions
from stream.formats.native.writer import write_recording
from stream.formats.read import read_recording
from stream.monitor.session import Session
from stream.pipeline.pipeline import detect
from stream.pipeline.quality import Quality
from stream.store.ringlog.reader import Log, read_log
from stream.store.ringlog.writer import open_log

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
