"""Whether a word, or a column of words, says that a plant is operating."""

from __future__ import annotations

import re

from mdt.reading.plants.furniture import SECTION
from mdt.reading.plants.titles import bare
from mdt.reading.words.cells import plain, spaced, words
from mdt.reading.words.dates import month_number
from mdt.reading.words.plants import TRUTH, label

_END = r"(retire|clos|shut|decom|withdraw|outage|mainten)\w*"
_AHEAD = r"(planned|announced|scheduled|expected|pending|due|to be|to)"
_STILL_OPERATING = re.compile(rf"\b{_AHEAD} (for )?{_END}|{_END} {_AHEAD}\b|retiring|closing")
_NOT_OPERATING = re.compile(
    r"\b(not|non|no longer|pre|un|out of) ?(yet )?(in )?(commercial )?"
    r"(operat|servic|activ|commission|availab)\w*|\w*("
    r"retired|\bclosed\b(?! cycle| loop)|shut|decommission|dismantl|demolish|mothball|cancel"
    r"|abandon|shelved|withdrawn|inactiv|deactivat|suspend|postponed|offline|cold reserve"
    r"|planned|planning|propos|announced|committed|anticipated|construc|develop|permit|approv"
    r"|consent|projec?t|future|candidate|pipeline|new build|commissioning|testing"
    r"|still+(ge)?leg|(netz|kapazitäts|kalt)reserve|bereitschaft|konservier|geplant|planung"
    r"|\bbau\b|(ausser|nicht in|probe) ?betrieb|arrêt|fermé|déclass|hors service"
    r"|cerrad|retirad|\bbaja\b|proyect|fuera de servicio|dismess|chius|costruzione"
    r")\w*"
)
_OPERATING = re.compile(
    r"operat(ing|ion|e)|opera[bcç]|\b(in|en) servic|existing|\bacti[vf]|on ?line|running"
    r"|commissioned|available|standby|^open$|betrieb|bestand|exploitation|esercizio|bedrijf"
)
#: The codes of the US Energy Information Administration.
_CODES = dict.fromkeys(["op", "sb"], True)
_CODES |= dict.fromkeys(["re", "os", "oa", "cn", "ip", "ts", "p", "l", "t", "u", "v"], False)
OF_A_COMPANY = r"owner|company|utility|operator|developer|entity|betreiber|unternehmen"
_MOST_STATUSES = 50
_REMARKS = re.compile(r"note|remark|comment|bemerk")
_BESIDE_A_STATUS = ("in", "on", "since", "under", "down", "for", "permanently", "im", "seit")
_STATUS = re.compile(
    r"((unit|plant|generator|project|asset|operating|operational|current|gen) )?"
    r"(status|statut|estado|stato|état)( code| description)?( .* betrieb .*)?"
    r"|(kraftwerks|betriebs|einheit betriebs)(status|zustand)\b.*"
)
_FLAG = re.compile(
    r"(is )?(in (service|operation|betrieb)|operating|operational|active|existing|online"
    r"|availab(le|ility)|retired|closed|mothballed|decommissioned|planned|stillgelegt)"
)


def is_operating(status: str) -> bool | None:
    """None where the words do not tell, or tell both ways."""
    said = _STILL_OPERATING.sub("operating", " ".join(words(plain(spaced(status)))))
    rest, against = _NOT_OPERATING.subn("", said)
    operating = bool(_OPERATING.search(rest))
    return None if operating == bool(against) else operating


def is_other_sheet(title: str) -> bool:
    """Whether a sheet's name shows that it lists something else than the operating plants."""
    changes = r"retirement|closure|addition|zubau|rückbau|^new( plants?| units?| entr\w+)?$"
    return is_operating(title) is False or bool(re.search(changes, plain(title)))


def is_given_up(status: str) -> bool:
    """Whether it is a project that will not open on its date."""
    return bool(re.search(r"cancel|abandon|shelved|postponed|suspend|^(cn|ip)$", plain(status)))


def statuses(title: str, texts: list[str]) -> dict[str, bool | None]:
    """Whether each of a column's values means an operating plant, or None where it does not tell.

    It is empty unless the title or the values show a column of statuses.
    """
    title, values = bare(title), dict.fromkeys(texts)
    filled = [text for text in values if text]
    if _FLAG.fullmatch(title) and filled and all(label(text) in TRUTH for text in filled):
        yes_operates = is_operating(title) is not False
        found: dict[str, bool | None] = {t: TRUTH[label(t)] == yes_operates for t in filled}
        # A blank under "Retired" is a no. Under "In service" it could be either.
        return found | ({"": None if yes_operates else True} if "" in values else {})
    if _STATUS.fullmatch(title):
        codes = _CODES | TRUTH | {"": True}
        return {text: codes.get(label(text), is_operating(text)) for text in values}
    if re.search(OF_A_COMPANY, title) or (
        len(filled) > _MOST_STATUSES and not _REMARKS.match(title)
    ):
        return {}
    found = {text: is_operating(text) if text else True for text in values}
    told = [found[text] for text in filled if found[text] is not None]
    if title == SECTION or (
        any(told) and 2 * len(told) > len(filled) and not _REMARKS.match(title)
    ):
        return found if False in told else {}
    # "Closed in 2019" is a status, and "Uprate planned" is not.
    found = {text: not _is_only_a_status(text) for text in values}
    return found if len(set(found.values())) > 1 and ("" in values or _REMARKS.match(title)) else {}


def _is_only_a_status(text: str) -> bool:
    rest, count = _NOT_OPERATING.subn("", " ".join(words(text)))
    return count > 0 and all(
        word in _BESIDE_A_STATUS or month_number(word) for word in rest.split()
    )
