"""Where a ring's firms and the arrows between them go, in the units of an SVG."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import cos, pi, sin

from abuse.evidence import Flow

WIDTH, HEIGHT = 720, 380
NODE_RADIUS = 46
_ACROSS, _UP = 220, 135


@dataclass(frozen=True)
class Node:
    """`net` is what the firm bought in the ring, less what it sold."""

    firm: str
    net: int
    x: int
    y: int


@dataclass(frozen=True)
class Arrow:
    flow: Flow
    path: str
    width: int
    label_x: int
    label_y: int


@dataclass(frozen=True)
class Graph:
    nodes: list[Node]
    arrows: list[Arrow]
    width: int = WIDTH
    height: int = HEIGHT
    radius: int = NODE_RADIUS


def ring_graph(flows: Sequence[Flow]) -> Graph:
    """`flows` come largest first. The firms stand clockwise in the order in which the contracts pass."""
    firms, net = _in_passing_order(flows), Counter[str]()
    for flow in flows:
        net.update({flow.buyer: flow.quantity, flow.seller: -flow.quantity})
    first_angle = pi if len(firms) == 2 else -pi / 2
    angles = {firm: first_angle + 2 * pi * place / len(firms) for place, firm in enumerate(firms)}
    # A point is a complex number, so that a line's direction and its perpendicular are one operation each.
    points = {firm: complex(_ACROSS * cos(angle), _UP * sin(angle)) for firm, angle in angles.items()}
    heights = [point.imag for point in points.values()]
    centre = complex(WIDTH, HEIGHT - min(heights) - max(heights)) / 2
    points = {firm: centre + point for firm, point in points.items()}
    return Graph(
        [Node(firm, net[firm], round(point.real), round(point.imag)) for firm, point in points.items()],
        [_arrow(flow, points[flow.seller], points[flow.buyer], flows[0].quantity) for flow in flows],
    )


def _in_passing_order(flows: Sequence[Flow]) -> list[str]:
    firms, left = [flows[0].seller], sorted({firm for flow in flows for firm in (flow.seller, flow.buyer)})
    while left := [firm for firm in left if firm not in firms]:
        buyers = (flow.buyer for flow in flows if flow.seller == firms[-1] and flow.buyer in left)
        firms.append(next(buyers, left[0]))
    return firms


def _arrow(flow: Flow, start: complex, end: complex, largest: int) -> Arrow:
    """Bent to its left, so that it stays clear of one that goes the other way."""
    bend = (start + end) / 2 - 0.22j * (end - start)
    start, end = (point + (bend - point) / abs(bend - point) * (NODE_RADIUS + 5) for point in (start, end))
    label = (start + end) / 4 + bend / 2
    path = "M {} Q {} {}".format(*(f"{point.real:.0f},{point.imag:.0f}" for point in (start, bend, end)))
    return Arrow(flow, path, 1 + round(4 * flow.quantity / largest), round(label.real), round(label.imag))
