"""GraphML, as OSMnx, NetworkX, igraph, JGraphT, Gephi and yEd save it."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections import Counter
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path
from typing import cast
from xml.etree.ElementTree import Element, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, XMLParser, iterparse

from qspp.formats._text import naming, open_input
from qspp.formats.roads._attributes import Edge, from_attributes
from qspp.formats.roads._choices import Choices
from qspp.formats.roads._values import as_ids
from qspp.model._errors import InputError, log, near_matches
from qspp.routing.network._data import NetworkData

MAX_GRAPHML_BYTES = 10**9
MAX_DEPTH = 100

_Attributes = dict[str, object]
_YED_LABELS = ("NodeLabel", "EdgeLabel")


def read_graphml(path: Path, choices: Choices) -> NetworkData:
    """The one graph in a file. Every value is read from its text, whatever its declared type."""
    graph = _Graph()
    with naming(path):
        for event, tag, element in _events(path):
            if event == "start":
                graph.open(tag, element)
            else:
                graph.close(tag, element)
        return graph.network(path, choices)


def _events(path: Path) -> Iterator[tuple[str, str, Element]]:
    """The start and the end of each element, with its tag out of its namespace."""
    with cast("BufferedReader", open_input(path, MAX_GRAPHML_BYTES)) as file:
        try:
            # An editor that saves as UTF-16 leaves the declared encoding as it was.
            marked = file.peek(2)[:2] in (BOM_UTF16_LE, BOM_UTF16_BE)
            parser = XMLParser(target=TreeBuilder(), encoding="utf-16" if marked else None)
            for event, element in iterparse(file, ("start", "end"), parser):
                yield event, _tag(element), element
        except DefusedXmlException:
            raise InputError("declares XML entities, which are not allowed") from None
        except (ParseError, LookupError, ValueError) as error:
            raise InputError(f"is not valid XML: {error!s:.100}") from None


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


class _Graph:
    """Collects nodes and edges as their elements end, so that the tree is never held whole."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, str]] = {}
        """The attribute that each key stands for, by the kind of element."""
        self._defaults: dict[str, _Attributes] = {"node": {}, "edge": {}, "graph": {}}
        self._nodes: dict[str, _Attributes] = {}
        self._edges: list[tuple[str, str, str | None, _Attributes, bool]] = []
        self._directed: list[bool] = []
        """The default of each graph that is open. One inside a node only groups its nodes."""
        self._finished = self._odd_arrows = False
        self._crs: object = None
        self._depth = 0

    def open(self, tag: str, element: Element) -> None:
        self._depth += 1
        if self._depth == 1 and tag != "graphml":
            raise InputError(f"is not GraphML: it starts with <{tag:.40}>")
        if self._depth > MAX_DEPTH:
            raise InputError(f"nests elements deeper than the limit of {MAX_DEPTH}")
        if tag == "hyperedge" or (tag == "graph" and self._finished):
            raise InputError("has hyperedges or several graphs, which a road network cannot have")
        if tag == "graph":
            default = element.get("edgedefault", "directed")
            if default not in ("directed", "undirected"):
                raise InputError(f"edgedefault is {default!r:.40}, not directed or undirected")
            self._directed.append(default == "directed")

    def close(self, tag: str, element: Element) -> None:
        self._depth -= 1
        if tag == "key":
            self._add_key(element)
        elif tag == "graph":
            self._crs = self._attributes(tag, element).get("crs")
            self._directed.pop()
            self._finished = not self._directed
        elif tag == "node":
            node = _needed(element, "id")
            if node in self._nodes:
                raise InputError(f"two nodes have the id {node!r:.60}")
            self._nodes[node] = self._attributes(tag, element)
            element.clear()
        elif tag == "edge":
            ends = _needed(element, "source"), _needed(element, "target")
            default = str(all(self._directed[-1:]))
            two_way = element.get("directed", default).lower() in ("false", "0")
            self._odd_arrows |= not two_way and _has_odd_arrows(element)
            self._edges.append((*ends, element.get("id"), self._attributes(tag, element), two_way))
            element.clear()

    def network(self, path: Path, choices: Choices) -> NetworkData:
        ends = dict.fromkeys(end for edge in self._edges for end in edge[:2])
        undeclared = [end for end in ends if end not in self._nodes]
        if undeclared and self._nodes:
            log.warning(
                f"{path}: an edge ends at {undeclared[0]!r:.60}, which is not declared as a node "
                f"(such nodes: {len(undeclared):,}){near_matches(undeclared[0], self._nodes)}"
            )
        self._nodes |= {end: {} for end in undeclared}
        if self._odd_arrows:
            log.warning(
                f"{path}: arrowheads are not used, and an edge runs from source to target; "
                'edgedefault="undirected" makes all of them two-way'
            )
        label = dict(zip(self._nodes, as_ids(list(self._nodes)), strict=True))
        # OSMnx's edge ids are only the keys of parallel edges. Other programs' name the edges.
        given = [edge[2] for edge in self._edges if edge[2] is not None]
        named = len(set(given)) == len(self._edges) and not all(map(str.isdigit, given))
        parallel: Counter[tuple[str, str]] = Counter()
        edges = []
        for u, v, name, attributes, two_way in self._edges:
            if named:
                attributes.setdefault("id", name)
            key = parallel[u, v] if name is None else name
            edges.append(Edge(label[u], label[v], key, attributes, two_way))
            parallel[u, v] += 1
        nodes = {label[node]: attributes for node, attributes in self._nodes.items()}
        return from_attributes(path, nodes, edges, self._crs, choices)

    def _add_key(self, element: Element) -> None:
        key = _needed(element, "id")
        name = element.get("attr.name", key)
        self._names.setdefault(key, {})[element.get("for", "all")] = name
        for default in (child for child in element if _tag(child) == "default"):
            for kind, defaults in self._defaults.items():
                if element.get("for", "all") in (kind, "all"):
                    defaults[name] = default.text or ""

    def _attributes(self, kind: str, element: Element) -> _Attributes:
        attributes = dict(self._defaults[kind])
        for data in (child for child in element if _tag(child) == "data"):
            key = _needed(data, "key")
            if key not in self._names:
                raise InputError(f"the data key {key!r:.60} is not declared")
            names = self._names[key]
            attributes[names.get(kind) or next(iter(names.values()))] = data.text or ""
            for label in (part for part in data.iter() if _tag(part) in _YED_LABELS):
                if text := (label.text or "").strip():
                    attributes.setdefault("label", text)
        return attributes


def _has_odd_arrows(edge: Element) -> bool:
    """Whether yEd draws the edge as anything but an arrow from its source to its target."""
    arrows = (part for part in edge.iter() if _tag(part) == "Arrows")
    return any(
        part.get("source", "none") != "none" or part.get("target") == "none" for part in arrows
    )


def _needed(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise InputError(f"an element <{_tag(element)}> has no {name}")
    return element.attrib[name]
