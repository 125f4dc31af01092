"""GasLib's combined decisions (.cdf), as a table of configurations."""

from collections import Counter
from collections.abc import Collection, Mapping

import pandas as pd

from ...network import Fault
from ...network.configurations import COLUMNS
from ...network.errors import listing
from ..markup import Element

_TABLES = {"valve": "valves", "controlValve": "regulators", "compressorStation": "compressors"}
_WORDS = {
    "value": {"0": "shut", "false": "shut", "1": "open", "true": "open"},
    "mode": {"": "", "active": "active", "bypass": "bypass"},
    "flowDirection": {"": "", "0": "forward", "false": "forward", "1": "backward", "true": "backward"},
}


def configurations(
    root: Element, file: str, ids: Mapping[str, Collection[str]], faults: list[Fault], notes: list[str]
) -> pd.DataFrame:
    """`ids` are the network's, by their tag."""
    rows, unknown, groups = [], dict[str, None](), root.all("decisionGroup")
    for group, name in zip(groups, _names(groups), strict=True):
        decisions = group.all("decision")
        for decision, option in zip(decisions, _names(decisions), strict=True):
            own = []
            for element in decision.children:
                if (id_ := element.attributes.get("id", "")) not in ids.get(element.tag, ()):
                    # An absent element carries no flow, so it satisfies a decision that closes it.
                    is_absent = not any(id_ in tag_ids for tag_ids in ids.values())
                    if not is_absent or _word(element, "value", file, faults) != "shut":
                        problem = f"is not a <{element.tag}> of the network; correct its tag or id, or remove it"
                        faults.append(Fault(problem, element.tag, id_, file=file, line=element.line))
                    unknown[id_] = None
                    continue
                value, mode, direction = (_word(element, field, file, faults) for field in _WORDS)
                state = mode if mode and value == "open" and element.tag != "valve" else value
                if element.tag not in _TABLES:
                    problem = f"<{element.tag}> cannot be switched; use one of {', '.join(_TABLES)}"
                    faults.append(Fault(problem, file=file, line=element.line))
                own.append((name, option, _TABLES.get(element.tag), id_, state, direction * (state != "shut")))
            rows += own or [(name, option, "", "", "", "")]
    if unknown:
        notes.append(f"The combined decisions close {listing(unknown)}, which the network lacks; those are left out.")
    return pd.DataFrame(rows, columns=list(COLUMNS), dtype=object)


def _names(elements: list[Element]) -> list[str]:
    """Their ids, and their places too where an id alone would make one of two."""
    ids = [element.attributes.get("id", "") for element in elements]
    counts = Counter(id_.strip().casefold() for id_ in ids)
    return [id_ if id_ and counts[id_.strip().casefold()] == 1 else f"{id_}#{n}" for n, id_ in enumerate(ids, 1)]


def _word(element: Element, field: str, file: str, faults: list[Fault]) -> str:
    given, words = element.attributes.get(field, "").strip(), _WORDS[field]
    if given not in words:
        problem = f"is {given!r}; write one of {', '.join(filter(None, words))}"
        faults.append(Fault(problem, element.tag, element.attributes.get("id"), field, file, element.line))
    return words.get(given, "")
