"""A proof keeps the steps that its bound needs, and no others."""

import math

import numpy as np

from sbb_lrqc.certificate.outline import Entry, Node, Outline
from sbb_lrqc.checker.steps import Cuts

BOX = np.array([[0.0], [1.0]])


def bound(value):
    return Entry(value, math.inf, Cuts(*np.zeros((3, 0), dtype=int), np.zeros(0)), 0, 0)


def raise_lower(limit, floor=9.0):
    return Entry(-math.inf, floor, Cuts(*np.zeros((3, 1), dtype=int), np.array([limit])), 0, 0)


def outline(root):
    found = Outline(root, BOX)
    return found.bound, [step if isinstance(step, Entry) else step["kind"] for step in found.steps()]


def test_replaced_bounds_stale_limits_and_late_steps_are_left_out():
    steps = [bound(1.0), raise_lower(0.5), raise_lower(0.4), bound(2.0), raise_lower(0.6)]
    assert outline(Node(steps)) == (2.0, [steps[1], steps[3], "close"])


def test_a_split_stays_only_if_both_halves_beat_their_parent():
    parent, low, high, higher = bound(1.0), bound(2.0), bound(3.0), bound(4.0)
    assert outline(Node([parent], (Node([low]), Node()), 0, 0.5)) == (1.0, [parent, "close"])
    halves = Node([low]), Node([high, higher])
    assert outline(Node([parent], halves, 0, 0.5)) == (2.0, ["split", low, "close", high, "close"])


def test_an_emptied_box_is_bounded_by_what_was_cut_off_it():
    cut, beyond = raise_lower(0.7, floor=5.0), raise_lower(2.0, floor=6.0)
    assert outline(Node([cut], (Node(), Node([beyond])), 0, 0.5)) == (5.0, [cut, "split", "close", beyond, "close"])
    assert outline(Node()) == (-math.inf, ["close"])
