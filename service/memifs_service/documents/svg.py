"""SVG built as a tree, so that users' labels can only ever be text."""

from xml.etree import ElementTree

INK = "#1c2333"  # lines and text
FILL = "#a9d3f5"  # what is allowed
ROME = "#ffd27a"  # the vertices that are romes
FAINT = "#c9ced8"  # what is empty or forbidden
_BASELINE_DROP = 0.35  # of the font's size: about half the height of a digit


class Svg:
    def __init__(self, width: float, height: float) -> None:
        size = {"width": f"{width:.0f}", "height": f"{height:.0f}"}
        style = {"font-family": "sans-serif", "text-anchor": "middle", "fill": INK}
        root = {"xmlns": "http://www.w3.org/2000/svg", "viewBox": "0 0 " + " ".join(size.values())}
        self.root = ElementTree.Element("svg", root | size | style)
        self.add("rect", width=width, height=height, fill="white")

    def add(
        self, tag: str, text: str | None = None, **attributes: str | float
    ) -> ElementTree.Element:
        """Append an element. An attribute such as stroke-width is given as `stroke_width`."""
        written = {
            key.replace("_", "-"): value if isinstance(value, str) else f"{value:.6g}"
            for key, value in attributes.items()
        }
        element = ElementTree.SubElement(self.root, tag, written)
        element.text, element.tail = text, "\n"
        return element

    def label(self, text: str, x: float, y: float, size: float, **attributes: str) -> None:
        """Text whose middle is at the height y."""
        self.add("text", text, x=x, y=y + _BASELINE_DROP * size, font_size=size, **attributes)

    def __str__(self) -> str:
        return ElementTree.tostring(self.root, encoding="unicode") + "\n"
