"""What the words mean that people and devices use for a rhythm."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache

from stream.formats.common.options import ReadOptions
from stream.formats.text.delimiters import MISSING
from stream.formats.text.names import words

_YES = "1 1.0 1,0 true yes y t wahr vrai verdadero vero ja oui si sí sì sim taip tak да"
_NO = "0 0.0 0,0 false no n f falsch faux falso nein nee nej non não ne nie нет"
YES, NO = frozenset(_YES.split()), frozenset(_NO.split())

_AF = (
    r"(?:[pl]|at|pe|pers)?af|a f|a ?fib\w*|(?:atrial|atr|auricular) ?fib\w*|fa|ac ?fa|ac x fa|"
    r"fibril+a\w+(?: (?:atria|auricul)\w+)?|vhf|vorhofflimmern|(?:boezem|atrium)fibril\w+|"
    r"\w*(?:formaks|atrie)flim\w+|migotanie przedsionkow|eteisvarina|priesirdziu virpejimas|"
    r"фп|фибрилляция предсердии|\w*(?:房颤|房顫|心房颤动|心房細動)|"
    r"ams|atr|ahre|(?:auto )?mode switch\w*|atrial high rate"
)
_CHANCE = r"\b(?:(?<!ac )(?<!ac x )fa|ams|atr(?! fib)|(?<=.)a f|a f(?=.))\b"  # but in capitals
_FLUTTER = r"afl|a ?flut\w*|\w*flutter|\w*flattern|\w*fladder|aleteo"
_SINUS = r"n|n?sr|rs|sinus\w*|normal\w*|синусовыи|窦性\w*"
_VENTRICULAR = r"(?:v|vent\w*) ?fib\w*|fibril+a\w+ ventri\w+"
_OTHER = (
    rf"{_FLUTTER}|{_SINUS}|pauses?|pausa|asystol\w*|\w*brad[yi]\w*|\w*ta(?:ch|qu)[yi]\w*|"
    r"(?:ns|p?s|f)?vt|vf|vfl|ventricular|at|svta|sbr|sb|st|avn?rt|ivr|nod|prex|bii|ab|b|t|p|j|"
    r"junctional|nodal|paced|pacing|pmt|\w*gemin\w+|ectop\w+|extrasystol\w+|p[av]cs?|s?ves?|"
    r"block|avb|other|others|(?:no|non|not)af|(?:high|low) heart rate|kammerflimmern"
)
_NOISE = r"nois[ey]|art[ei]fa[ck]t\w*|unreadable|poor (?:recording|signal)|\w*sensing|missb|pse"
_NOT = r"no[nt]?|false|pseudo|without|kein\w*|nicht|pas|sans|sin|sem|geen|ikke|inte|ne|нет|не"
_DENIED = (
    rf"(?:{_NOT}|free|negative|absence)(?: (?:of|for|de|an?|true|real|evidence|signs?))* (?:{_AF})|"
    rf"(?:{_AF}) (?:was |is )?(?:ruled out|excluded|free|negative|absent|rejected|ausgeschlossen|"
    rf"exclue?|descartada|not (?:present|detected|seen|found)|(?:{_NOT})$)|"
    r"false (?:positive|alarm|detection)|falsch positiv|faux positif|falso positivo"
)
_HEDGES = (
    r"poss?i?ble|poss|prob\w*|susp\w+|sospech\w+|(?:un)?likely|maybe|query|r o|rule out|vs|versus|"
    r"or|uncertain|unclear|unconfirmed|history|hx|verdacht|v a|fraglich\w*|pre|post|before|after|"
    r"end\w*|offset|stop\w*|terminat\w+|exit|burden|risk"
)
_HARMLESS = rf"(?:{_NOT}) (?:rvr|rapid|sustained|valvular|sympt\w+|aberran\w+|pauses?)"


class Meaning(IntEnum):
    """What a label says about AF."""

    BLANK = 0
    AF = 1
    OTHER = 2  # another rhythm, or AF denied
    NOISE = 3
    UNKNOWN = 4  # also where it hedges, as 'possible AF' does


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """The `words` of a text, without their accents."""
    letters = unicodedata.normalize("NFKD", text[:200])
    return words("".join(letter for letter in letters if not unicodedata.combining(letter)))


def says(text: str, pattern: str) -> bool:
    """Whether any whole words of a text match, accents aside."""
    return re.search(rf"\b(?:{pattern})\b", plain(text)) is not None


def meaning_of(label: str, options: ReadOptions | None = None) -> Meaning:
    """What the user says that a label means, or else what its words do."""
    if (stated := stated_meaning(label, options)) is not None:
        return stated
    if label.lower() in MISSING - {"?"}:
        return Meaning.BLANK
    if "?" in label or says(label, "noaf"):  # which is also short for new-onset AF
        return Meaning.UNKNOWN
    if plain(label) == "non sust v":  # an implant's short ventricular run
        return Meaning.OTHER
    if says(label, _DENIED):
        return Meaning.UNKNOWN if says(label, r"rule out|cannot|can t") else Meaning.OTHER
    text = re.sub(
        rf"\b(?:{_HARMLESS})\b", "", re.sub(rf"\b(?:{_VENTRICULAR})\b", "vf", plain(label))
    )
    if not re.search(r"\b(?:FA|AMS|ATR|A\.? ?F)(?![^\W\d_])", label) and len(text.split()) > 1:
        text = re.sub(_CHANCE, "", text)
    is_clear = not says(text, f"{_NOT}|{_HEDGES}")
    if says(text, _AF):
        is_mixed = says(text, rf"{_NOISE}|n?sr|sinus\w*")
        return Meaning.AF if is_clear and not is_mixed else Meaning.UNKNOWN
    if says(text, _NOISE):
        return Meaning.NOISE
    # One letter, or 'at', names a rhythm only where it stands alone.
    named = text if len(text.split()) == 1 else re.sub(r"\b(?:\w|at|ab|st)\b", "", text)
    is_other = says(named, _OTHER) or plain(label) in ("no", "none", "at afl")
    return Meaning.OTHER if is_other and (is_clear or named == "no") else Meaning.UNKNOWN


def stated_meaning(label: str, options: ReadOptions | None) -> Meaning | None:
    """What --af-label or --not-af-label says of a label."""
    if options is not None:
        for meaning, given in (
            (Meaning.AF, options.af_labels),
            (Meaning.OTHER, options.not_af_labels),
        ):
            texts = [given] if isinstance(given, str) else given
            if label.casefold() in (text.strip().casefold() for text in texts):
                return meaning
    return None


def code_of(label: str, meaning: Meaning) -> str:
    """A rhythm by its name in WFDB's annotations, as far as an evaluation tells them apart."""
    name = label.lstrip("(")
    if meaning is Meaning.AF:
        return name if name == "AF" else "AFIB"
    if meaning is Meaning.OTHER and says(name, _FLUTTER):
        return "AFL"
    return "N" if meaning is Meaning.OTHER and says(name, _SINUS) else name[:12]


def listed(labels: Iterable[str]) -> str:
    """Some labels for a message."""
    texts = [label or "no label" for label in dict.fromkeys(labels)]
    return ", ".join(texts[:12]) + (f" and {len(texts) - 12:,} more" if len(texts) > 12 else "")


SAY_WHICH = "say which they are with --af-label WORD and --not-af-label WORD"
