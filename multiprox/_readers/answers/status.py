"""What a solver's word for its outcome claims."""

import re
import unicodedata
from typing import Any

from ..._model.formulas.source import shorten

NO_OPTIMUM = ("infeasible", "unbounded", "infeasible_or_unbounded")
_SUCCESS = re.compile(r"optimal(solution(found)?)?|solved|converged|success(ful)?|ok|")


def claimed(status: Any) -> str | None:
    """One of NO_OPTIMUM, or "optimal", or None for a status that claims neither, such as a limit or a code."""
    word = re.sub(r"[\W_]", "", "" if status is None else unicodedata.normalize("NFKC", str(status)).lower())
    if _SUCCESS.fullmatch(word):
        return "optimal"
    if re.search("optimal|limit|not(?:infeas|unbounded)", word):
        return None
    if re.search("dualunbounded|primal(?:and)?dualinfeas", word):
        return "infeasible"
    infeasible, unbounded = (
        re.search("infeas(?!ibilities)|nofeasible|^inforunbd", word),
        re.search("unb(ounde)?d", word),
    )
    if (infeasible and unbounded) or "dualinfeas" in word:  # An infeasible dual leaves both open.
        return "infeasible_or_unbounded"
    return "infeasible" if infeasible else "unbounded" if unbounded else None


def remarks(status: Any) -> list[str]:
    """The note for a point that is judged although its status does not call it optimal."""
    if claimed(status):
        return []
    return [f"the solver's status is '{shorten(str(status))}'; its point is judged as a claim of optimality"]
