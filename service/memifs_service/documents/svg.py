"""SVG built as a tree, so that users' labels can only ever be text."""

from xml.etree import ElementTree

INK, FILL, ROME, FAINT = "#1c2333", "#a9d3f5", "#ffd27a", "#c9ced8"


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
        written = {
            key.replace("_", "-"): value if isinstance(value, str) else f"{value:.6g}"
            for key, value in attributes.items()
        }
        element = ElementTree.SubElement(self.root, tag, written)
        element.text, element.tail = text, "\n"
        return element

    def label(self, text: str, x: float, y: float, size: float, **attributes: str) -> None:
        """Text whose middle is at the height y."""
        self.add("text", text, x=x, y=y + 0.35 * size, font_size=size, **attributes)

    def __str__(self) -> str:
        return ElementTree.tostring(self.root, encoding="unicode") + "\n"
