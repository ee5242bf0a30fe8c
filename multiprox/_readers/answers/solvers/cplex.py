"""CPLEX's solution files, in XML."""

import re
from xml.etree import ElementTree

from ...._model.errors import InputError
from .listing import Entries, Listing, Names


def read(text: str, names: Names) -> Listing | None:
    if not (text.lstrip().startswith("<") and "<CPLEXSolution" in text[:2000]):
        return None
    if re.search("<!(?!--)", text):  # Entities can expand without limit.
        raise InputError("this XML has declarations, which CPLEX does not write")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    solutions = list(root.iter("CPLEXSolution"))
    if len(solutions) != 1:
        raise InputError(f"the file has {len(solutions)} solutions. Keep one")
    (solution,) = solutions

    def entries(path: str, key: str) -> Entries:
        return [(entry.get("name", ""), entry.attrib[key]) for entry in solution.iterfind(path) if key in entry.attrib]

    header = next((entry.attrib for entry in solution.iterfind("header")), {})
    values = [(entry.get("name", ""), entry.get("value", "")) for entry in solution.iterfind("variables/variable")]
    return Listing(
        "CPLEX",
        header.get("solutionStatusString"),
        header.get("objectiveValue"),
        values if solution.find("variables") is not None else None,
        entries("linearConstraints/constraint", "dual"),
        entries("variables/variable", "reducedCost"),
        omits_zeros=header.get("writeLevel") == "3",
    )
