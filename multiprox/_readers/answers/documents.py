"""JSON, with its numbers left as text and no key given twice."""

import json
from typing import Any

from ..._model.errors import InputError
from ..._model.formulas.source import shorten


def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"'{shorten(key)}' is given twice")
        fields[key] = value
    return fields


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, parse_float=str, parse_int=str, object_pairs_hook=distinct)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON, line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deep") from None
