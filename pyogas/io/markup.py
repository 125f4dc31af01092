"""XML without document types, so that no entity is ever expanded or fetched."""

from dataclasses import dataclass, field
from pathlib import Path
from xml.sax import SAXParseException

from defusedxml import DTDForbidden
from defusedxml.expatreader import DefusedExpatParser

from ..network import Fault, InputError
from . import files

_DOCTYPE_MESSAGE = "has a DOCTYPE, which may declare XML entities and is never read; remove it"


@dataclass(slots=True)
class Element:
    """An element, with its tag free of any namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[Element] = field(default_factory=list)

    def all(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]


class _TreeParser(DefusedExpatParser):
    """Build a tree of `Element` objects. `stack[0]` is the parent of the root element.

    It overrides the expat callbacks, because a SAX `ContentHandler` slows down a large file measurably.
    """

    def __init__(self) -> None:
        super().__init__(forbid_dtd=True)
        self.stack = [Element("", {}, 0)]

    def reset(self) -> None:
        super().reset()
        self._parser.CharacterDataHandler = None  # Text content is not used.

    def start_element(self, name: str, attrs: dict[str, str]) -> None:
        element = Element(name.rpartition(":")[2], attrs, self._parser.CurrentLineNumber)
        if len(self.stack) > files.MAX_DEPTH:
            problem = f"nests deeper than the limit of {files.MAX_DEPTH} levels; is it the right file?"
            raise InputError(Fault(problem, line=element.line))
        self.stack[-1].children.append(element)
        self.stack.append(element)

    def end_element(self, name: str) -> None:
        self.stack.pop()


def parse(path: Path, notes: list[str]) -> Element:
    """Return the root element of the XML file at `path`."""
    text = files.read_text(path, notes)
    parser = _TreeParser()
    try:
        parser.feed(text.lstrip())
        parser.close()
    except DTDForbidden:
        raise InputError(Fault(_DOCTYPE_MESSAGE, line=parser.getLineNumber())) from None
    except SAXParseException as error:
        problem = f"is not valid XML ({error.getMessage()}); correct it there, or is it cut short?"
        raise InputError(Fault(problem, line=error.getLineNumber())) from None
    return parser.stack[0].children[0]
