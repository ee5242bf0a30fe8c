"""Gurobi's solution files in JSON."""

from typing import Any

from ...._model.errors import InputError
from ..documents import parse_json
from .listing import Entries, Listing, Names

_STATUSES = {"2": "optimal", "3": "infeasible", "4": "infeasible or unbounded", "5": "unbounded"}
_STATUSES |= {"7": "iteration limit", "9": "time limit", "11": "interrupted", "12": "numeric", "13": "suboptimal"}


def read(text: str, names: Names) -> Listing | None:
    """By default it lists only the nonzero variables, or only those that have a tag."""
    if not (text.lstrip().startswith("{") and '"SolutionInfo"' in text):
        return None
    document = parse_json(text)
    info, variables = document.get("SolutionInfo"), _objects(document, "Vars")
    if not isinstance(info, dict):
        raise InputError("SolutionInfo must be an object")
    if any("VarName" not in entry for entry in variables):
        raise InputError("Gurobi wrote tags in place of names. Write the file with JSONSolDetail=1, or without tags")
    status = str(info.get("Status"))
    return Listing(
        "Gurobi",
        _STATUSES.get(status, f"code {status}"),
        info.get("ObjVal"),
        [(str(entry["VarName"]), entry.get("X", "")) for entry in variables] if variables or "ObjVal" in info else None,
        _entries(_objects(document, "Constrs"), "ConstrName", "Pi"),
        _entries(variables, "VarName", "RC"),
        omits_zeros=not any("VTag" in entry for entry in variables) and "Tag" not in "".join(_keys(document)),
    )


def _keys(document: dict[str, Any]) -> set[str]:
    return {key for part in ("Constrs", "QConstrs") for entry in _objects(document, part) for key in entry}


def _objects(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    entries = document.get(key, [])
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise InputError(f"{key} must be a list of objects")
    return entries


def _entries(objects: list[dict[str, Any]], name: str, value: str) -> Entries:
    return [(str(entry[name]), entry[value]) for entry in objects if name in entry and value in entry]
