"""Σⱼ valueⱼ exp(−(nodeⱼ − c)²/2τ²) for many centres c: the Gauss transform."""

import math
from itertools import groupby

import numpy as np
from flint import arb, arb_poly

from freetap.numerics.gaussian.arithmetic import Array
from freetap.numerics.gaussian.rules import QuadratureRule, reach


def smoothed_doubles(
    rule: QuadratureRule, values: Array, centres: Array, blur: float, depth: float
) -> Array:
    """E f(c + blur·z) for each centre, from the values of f at the rising nodes of a rule."""
    table, radius = np.array([rule.weights * values, rule.weights]), reach(depth) * blur
    firsts = np.searchsorted(rule.nodes, centres - radius)
    lasts = np.searchsorted(rule.nodes, centres + radius)
    result = np.empty_like(centres)
    for i, band in enumerate(map(slice, firsts, lasts)):
        z = (rule.nodes[band] - centres[i]) / blur
        total, mass = table[:, band] @ np.exp(-0.5 * z * z)
        # Dividing by the rule's own mass takes out the round-off in its nodes.
        result[i] = total / mass
    return result


def smoothed_balls(
    rule: QuadratureRule, values: Array, centres: Array, blur: arb, depth: float
) -> Array:
    """The same in balls, where an exponential for every node and centre would be slow.

    Within a box |u| ≤ r ≤ 1 of nodes, exp(−(u − c)²/2) = exp(−c²/2) Σₖ cᵏ exp(−u²/2) uᵏ/k!. So the
    box acts on every centre through one polynomial, whose term k is at most rᵏ/√k!.
    """
    nodes, targets, masses = rule.nodes / blur, centres / blur, rule.weights * values
    boxes = [((node - nodes[0]) / 2).mid().floor().mid() for node in nodes]
    result, start = np.full(len(centres), arb(0)), 0
    for _, members in groupby(boxes):
        box = slice(start, start + len(list(members)))
        start = box.stop
        middle = ((nodes[box][0] + nodes[box][-1]) / 2).mid()
        u = nodes[box] - middle
        powers = masses[box] * np.exp(u * u / -2)
        moments: list[arb] = []
        fall = -math.log(max(float(u[-1]), 1e-300))
        while (k := len(moments)) < 2 or math.lgamma(k + 1) / 2 + k * fall < depth + math.log(k):
            moments.append(powers.sum() / arb.fac_ui(k))
            powers = powers * u
        polynomial, offsets = arb_poly(moments), targets - middle
        for i in np.flatnonzero(np.abs(offsets.astype(float)) < reach(depth) + 1):
            c = offsets[i]
            result[i] += polynomial(c) * (c * c / -2).exp()
    return np.asarray(result / (blur * (2 * arb.pi()).sqrt()))
