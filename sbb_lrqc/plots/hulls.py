"""One branch's envelopes. Each is a convex body round the curve (θ, cos θ, sin θ)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull, HalfspaceIntersection

from sbb_lrqc.arrays import Complexes, Floats
from sbb_lrqc.envelopes.arc import arc_polygon, trig_bounds
from sbb_lrqc.envelopes.helix import helix_points
from sbb_lrqc.envelopes.quadratic import quadratic_envelope
from sbb_lrqc.envelopes.tangents import cosine_caps
from sbb_lrqc.errors import InputError
from sbb_lrqc.network.model import Network
from sbb_lrqc.network.topology import Pairs, bus_pairs
from sbb_lrqc.plots import figures
from sbb_lrqc.plots.figures import BLUE, GREEN, GREY, INK, ORANGE
from sbb_lrqc.relaxations.options import RelaxationOptions

_NARROWEST = 0.1  # degrees; below this the bodies are too flat for Qhull


def envelopes(network: Network, branch: int, *, segments: int = 5, tangents: int = 5, rotation: float = 85.0) -> Figure:
    """The QC, LRQC and helix envelopes of the branch in this row of the file, round the true curve.

    Args:
        network: The network, whose limits give the range of the angle.
        branch: The branch's row in the file, from 1.
        segments: Into how many pieces the range of the angle is cut, as in `solve`.
        tangents: How many lines LRQC puts on each side of the cosine and the sine.
        rotation: The angle by which LRQC turns its envelope, in degrees.
    """
    RelaxationOptions(segments=segments, tangents=tangents, rotation=rotation)
    if isinstance(rotation, str):
        raise InputError("this plot needs the rotation as an angle in degrees")
    pairs, pair = _pair_of(network, branch)
    lower, upper, lead = pairs.lower[pair], pairs.upper[pair], pairs.lead[pair]
    if math.degrees(upper - lower) < _NARROWEST:
        raise InputError(f"branch {branch} has an angle range under {_NARROWEST}°, too narrow to draw")
    admittance = network.branches.tap[lead] / network.branches.impedance[lead]
    found = bodies(lower, upper, segments, tangents, float(np.angle(admittance)) + math.radians(rotation))

    figure, (plane, slack, cosine, sine) = figures.panels(6.4, rows=2, columns=2)
    theta, cos, sin = _curve(lower, upper).T
    corners = _corners(np.array([lower]), np.array([upper]), segments)
    for (name, body), points, colour in zip(found.items(), corners, (ORANGE, GREEN, BLUE), strict=True):
        look: dict[str, Any] = {"facecolor": (colour, 0.14), "edgecolor": colour, "linewidth": 1.2}
        plane.fill(points.imag, points.real, label=name, **look)
        plane.plot(points.imag, points.real, "o", color=colour, ms=4)
        slack.fill_between(np.degrees(theta), *np.degrees(angle_slack(body, theta)), **look)
        x, y = _outline(body[:, :2]).T
        cosine.fill(np.degrees(x), y, **look)
        # The envelopes of sin hug it too closely to see, so only their distance from it is drawn.
        x, y = _traced(_outline(body[:, ::2])).T
        sine.fill(np.degrees(x), y - np.sin(x), **look)
    for ax, x, y, title, across, up in (
        (plane, sin, cos, "The vertices that multiply the voltages", "sin θ", "cos θ"),
        (
            slack,
            np.degrees(theta),
            0 * theta,
            "How far θ can slip from a point of the arc",
            "the point's angle (°)",
            "slip (°)",
        ),
        (cosine, np.degrees(theta), cos, "The envelope of cos θ", "θ (°)", "cos θ"),
        (sine, np.degrees(theta), 0 * theta, "The envelope of sin θ, less sin θ", "θ (°)", "error"),
    ):
        ax.plot(x, y, color=INK, linewidth=1.2, label="true curve")
        ax.set(xlabel=across, ylabel=up)
        ax.set_title(title, size=10)
    ends = network.buses.id[[pairs.source[pair], pairs.target[pair]]]
    figure.suptitle(f"{figures.literal(network.name)}, branch {branch}: θ from bus {ends[0]} to bus {ends[1]}")
    figure.legend(*plane.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def shrinking(networks: Sequence[Network], branch: int, *, segments: int = 5) -> Figure:
    """One branch's LRQC polygon in each of these networks, such as a case and its tightened copies, on one scale.

    Args:
        networks: One for each panel. The first sets the scale.
        branch: The branch's row in the file, from 1.
        segments: Into how many pieces the range of the angle is cut, as in `solve`.
    """
    RelaxationOptions(segments=segments)
    if not networks:
        raise InputError("this plot needs at least one network")
    figure, axes = figures.panels(2.9, columns=len(networks), sharex=True, sharey=True)
    _, all_cos, all_sin = _curve(*_angle_range(networks[0], branch)).T
    for ax, network in zip(axes, networks, strict=True):
        lower, upper = _angle_range(network, branch)
        _, cos, sin = _curve(lower, upper).T
        (polygon,) = arc_polygon(np.array([lower]), np.array([upper]), segments)
        ax.plot(all_sin, all_cos, ":", color=GREY, linewidth=1)
        ax.fill(polygon.imag, polygon.real, facecolor=(GREEN, 0.25), edgecolor=GREEN, label="LRQC envelope")
        ax.plot(sin, cos, color=INK, linewidth=1.4, label="true curve")
        ax.set_title(f"θ from {math.degrees(lower):.0f}° to {math.degrees(upper):.0f}°", size=10)
        ax.set_xlabel("sin θ")
    axes[0].set_ylabel("cos θ")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def _pair_of(network: Network, branch: int) -> tuple[Pairs, int]:
    if branch not in network.branches.row:
        raise InputError(f"no branch in row {branch} is in service")
    pairs = bus_pairs(network)
    return pairs, pairs.of_branch[network.branches.row == branch][0]


def _angle_range(network: Network, branch: int) -> tuple[float, float]:
    pairs, pair = _pair_of(network, branch)
    return pairs.lower[pair], pairs.upper[pair]


def bodies(lower: float, upper: float, segments: int, tangents: int, shift: float) -> dict[str, Floats]:
    """Rows (θ, cos, sin) whose hull is each envelope. LRQC's tangents are to cos and sin of θ − shift."""
    low, high = np.array([lower]), np.array([upper])
    (points,), (angles,) = helix_points(low, high, segments)
    return {
        "QC": _vertices(_qc_faces(low, high), lower, upper),
        "LRQC": _vertices(_lrqc_faces(low, high, segments, tangents, shift), lower, upper),
        "helix": np.column_stack([angles, points.real, points.imag]),
    }


def angle_slack(body: Floats, angles: Floats) -> Floats:
    """The least and the greatest θ − t that the body allows at (cos t, sin t), for each angle t."""
    faces = ConvexHull(body).equations
    faces = faces[abs(faces[:, 0]) > 1e-7]  # the others do not limit θ
    limits = -(np.c_[np.cos(angles), np.sin(angles), np.ones(len(angles))] @ faces[:, 1:].T) / faces[:, 0]
    caps = faces[:, 0] > 0
    return np.array([limits[:, ~caps].max(axis=1), limits[:, caps].min(axis=1)]) - angles


def _corners(low: Floats, high: Floats, segments: int) -> list[Complexes]:
    """QC's rectangle, LRQC's polygon and the helix's control points, as cos + j sin."""
    left, right, bottom, top = np.ravel(trig_bounds(low, high))
    rectangle = np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, top, top])
    return [rectangle, arc_polygon(low, high, segments)[0], helix_points(low, high, segments)[0][0]]


# A face (a, b, c, d) is a·θ + b·cos + c·sin + d ≤ 0.


def _qc_faces(low: Floats, high: Floats) -> list[tuple]:
    envelope = quadratic_envelope(low, high)
    least_cos, most_cos, least_sin, most_sin = np.ravel(trig_bounds(low, high))
    faces: list[tuple] = [
        (0, -1, 0, least_cos),
        (0, 1, 0, -most_cos),
        (0, 0, -1, least_sin),
        (0, 0, 1, -most_sin),
    ]
    for line, b, c in ((envelope.below_cos, -1, 0), (envelope.above_sin, 0, 1), (envelope.below_sin, 0, -1)):
        slope, intercept = np.ravel(line)
        faces.append((-(b + c) * slope, b, c, -(b + c) * intercept))
    k = envelope.curvature[0]
    return faces + [(2 * k * t, 1, 0, -1 - k * t**2) for t in np.linspace(low[0], high[0], 201)]  # the parabola


def _lrqc_faces(low: Floats, high: Floats, segments: int, tangents: int, shift: float) -> list[tuple]:
    (polygon,) = arc_polygon(low, high, segments)
    faces: list[tuple] = [(0, *side) for side in ConvexHull(np.c_[polygon.real, polygon.imag]).equations]
    for turn in shift + np.arange(4) * np.pi / 2:
        (slopes,), (intercepts,) = cosine_caps(low - turn, high - turn, tangents)
        faces += [(-m, np.cos(turn), np.sin(turn), m * turn - b) for m, b in zip(slopes, intercepts, strict=True)]
    return faces


def _vertices(faces: list[tuple], lower: float, upper: float) -> Floats:
    """The corners of the body. As it is thin, Qhull works in coordinates where the curve is round."""
    curve = _curve(lower, upper)
    centre = curve.mean(axis=0)
    _, spread, directions = np.linalg.svd(curve - centre, full_matrices=False)
    basis, planes = spread[:, None] * directions, np.array([*faces, (-1, 0, 0, lower), (1, 0, 0, -upper)])
    rounded = np.c_[planes[:, :3] @ basis.T, planes[:, :3] @ centre + planes[:, 3]]
    return HalfspaceIntersection(rounded, np.zeros(3)).intersections @ basis + centre


def _curve(lower: float, upper: float) -> Floats:
    theta = np.linspace(lower, upper, 201)
    return np.column_stack([theta, np.cos(theta), np.sin(theta)])


def _outline(points: Floats) -> Floats:
    return points[ConvexHull(points, qhull_options="QbB").vertices]


def _traced(outline: Floats) -> Floats:
    """Many points along each side, which a change of coordinates may bend."""
    return np.linspace(outline, np.roll(outline, -1, axis=0), 40, axis=1).reshape(-1, 2)
