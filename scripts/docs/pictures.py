"""Draw the manual's pictures from real runs: python -m scripts.docs.pictures [FOLDER]"""

import math
import sys
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import sbb_lrqc
from sbb_lrqc import plots
from sbb_lrqc.network.coordinates import RATIO, VM
from sbb_lrqc.plots import figures
from sbb_lrqc.relaxations.options import RelaxationOptions
from sbb_lrqc.search.loop import Limits, Search
from sbb_lrqc.search.problem import Problem
from sbb_lrqc.search.tree import Node, Tree
from sbb_lrqc.workers.connect import open_executor

FOLDER = Path(__file__).parents[2] / "docs" / "pictures"
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sbb-lrqc", "axes.labelsize": 9.5}
BLANK = {"facecolor": "white", "linewidth": 0, "pad": 1}  # hides the line behind a label


def bounds() -> Figure:
    return plots.history(sbb_lrqc.solve("trap", workers=1))


def envelope() -> Figure:
    network = sbb_lrqc.load("trap")
    cutoff = math.ceil(sbb_lrqc.solve(network, workers=1).upper_bound)
    tightened = [sbb_lrqc.tighten(network, rounds=rounds, cutoff=cutoff, workers=1).network for rounds in (1, 4)]
    return plots.shrinking([network, *tightened], branch=4)


@dataclass
class Fork:
    node: Node
    children: list["Fork"] = field(default_factory=list)


class RememberingTree(Tree):
    """Keeps its shape. With one worker, the nodes that are pushed are the children of the last one popped."""

    def remember(self) -> Fork:
        (root,) = self.open_nodes()
        self.forks = {root: Fork(root)}
        return self.forks[root]

    def pop(self) -> Node | None:
        self.parent = super().pop()
        return self.parent

    def push(self, node: Node) -> None:
        super().push(node)
        if node.depth:
            self.forks[node] = Fork(node)
            self.forks[self.parent].children.append(self.forks[node])


def tree() -> Figure:
    """The search of `solve case3_lmbd --gap 1e-3 --no-cliques --no-tightening`."""
    problem = Problem(sbb_lrqc.load("case3_lmbd"), RelaxationOptions("lrqc-helix"))
    searched = RememberingTree(1e-3, Tree.planted(problem.box, 1e-3).costs)
    searched.push(Node.of(problem.box, -math.inf))
    root = searched.remember()
    with open_executor(problem, workers=1) as executor:
        Search(problem, searched, executor, Limits(), tightening=False).run(lambda search: None)

    figure, (ax,) = figures.panels(4.2)
    draw(ax, problem, root, 0)
    ax.set_axis_off()
    ax.margins(0.07, 0.08)
    ax.set_title(f"The best point costs {searched.upper_bound:.1f}, so a box closes at {searched.cutoff:.1f}", size=10)
    return figure


def draw(ax: Axes, problem: Problem, fork: Fork, left: int) -> tuple[float, int]:
    """Draw a subtree whose leaves start at x = `left`. Gives its root's x, and where the next leaf goes."""
    y, places = -fork.node.depth, []
    for child in fork.children:
        place, left = draw(ax, problem, child, left)
        places.append(place)
    x = sum(places) / len(places) if places else left
    for side, (child, place) in enumerate(zip(fork.children, places, strict=True)):
        ax.plot([x, x, place, place], [y, y - 0.35, y - 0.35, y - 1], color=figures.GREY, linewidth=0.8)
        ax.text(place, y - 0.57, condition(problem, child.node, side), size=9, ha="center", va="center", bbox=BLANK)
    text, colour = (f"bound {fork.children[0].node.bound:.1f}", figures.BLUE) if places else ("closed", figures.GREEN)
    frame = {"boxstyle": "round,pad=0.35", "facecolor": colour, "linewidth": 0}
    ax.text(x, y, text, size=9, color="white", ha="center", va="center", bbox=frame)
    return x, left + (not places)


def condition(problem: Problem, node: Node, side: int) -> str:
    """The limit that made this node: an upper one for the first child, and a lower one for the second."""
    box, edges, ids = node.box(problem.box), problem.layout.edges, problem.layout.network.buses.id
    value, sign = (box.upper, box.lower)[side][node.split], "≤≥"[side]
    family = next(family for family, span in box.axes if span.start <= node.split < span.stop)
    member = node.split - box.axes.span(family).start
    if family == VM:
        return f"V{ids[member]} {sign} {value:.3f}"
    i, j = ids[edges.source[member]], ids[edges.target[member]]
    if family == RATIO:
        return f"V{j} / V{i} {sign} {math.tan(value):.3f}"
    return f"θ{i} − θ{j} {sign} {math.degrees(value):.1f}°"


def main(folder: Path = FOLDER) -> None:
    with matplotlib.style.context(["default", STYLE]):
        for picture in (bounds, envelope, tree):
            picture().savefig(folder / f"{picture.__name__}.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
