"""Made-up OpenStreetMap extracts, from a line for each way and relation."""

from urllib.parse import unquote
from xml.sax.saxutils import quoteattr


def extract(ways, relations=(), nodes=None):
    """Node 23 lies 0.002 degrees north and 0.003 east. Those from 100 on are outside the extract.

    A way is its nodes and then its tags, such as "11 12 oneway=yes". By default it is residential.
    A relation is its from, via and to, and then its tags, such as "1 n12 2,3 restriction=no_exit".
    """
    lines, used = [], set()
    for way, text in ways.items():
        refs = [int(word) for word in text.split() if "=" not in word]
        usual = {} if "route=" in text else {"highway": "residential"}
        members = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        lines.append(f'<way id="{way}">{members}{_tags(text, usual)}</way>')
        used.update(ref for ref in refs if ref < 100)
    for number, text in enumerate(relations, 1):
        members = "".join(
            f'<member type="{"node" if "n" in ref else "way"}" '
            f'ref="{ref.strip("n")}" role="{role}"/>'
            for role, refs in zip(["from", "via", "to"], text.split(), strict=False)
            for ref in refs.split(",")
        )
        tags = _tags(text, {"type": "restriction"})
        lines.append(f'<relation id="{number}">{members}{tags}</relation>')
    places = [
        f'<node id="{node}" lat="{abs(node) // 10 / 1000}" lon="{abs(node) % 10 / 1000}">'
        f"{_tags((nodes or {}).get(node, ''), {})}</node>"
        for node in sorted(used)
    ]
    return "\n".join(['<osm version="0.6">', *places, *lines, "</osm>"])


def _tags(text, usual):
    tags = usual | dict(word.split("=", 1) for word in text.split() if "=" in word)
    return "".join(f'<tag k="{key}" v={quoteattr(unquote(value))}/>' for key, value in tags.items())
