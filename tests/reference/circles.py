"""Rows that keep goods from going round in a circle between collection or distribution centres."""

import graphlib

import pyomo.environ as pyo


def links_between_depots(form):
    """The links whose two ends both hand their goods on unchanged."""
    role = {name: row["role"] for name, row in form.case.facilities.items()}
    return [link for link in form.links if role[link.source] == role[link.target] in ("collection", "distribution")]


def has_circle(form):
    """Whether, in the solved model, the links in use between depots form a cycle in some period and scenario."""
    for t, s in form.cells:
        order = graphlib.TopologicalSorter()
        for link in links_between_depots(form):
            if pyo.value(form.flow(link, t, s)) > 1e-7:
                order.add((link.target, link.good), (link.source, link.good))
        try:
            order.prepare()
        except graphlib.CycleError:
            return True
    return False


def forbid_circles(form):
    """In each period and scenario, rank the centres and let goods move only upwards (Miller, Tucker and Zemlin)."""
    links = links_between_depots(form)
    pairs = sorted({(link.source, link.target, *link.good) for link in links})
    centres = sorted({(end, *link.good) for link in links for end in (link.source, link.target)})
    used = form.add_variables("link_used", pairs, form.cells, pyo.Binary)
    rank = form.add_variables("rank", centres, form.cells)
    for t, s in form.cells:
        for link in links:
            is_used = used[link.source, link.target, *link.good, t, s]
            form.require(form.flow(link, t, s) <= form.ceiling * is_used)
            rise = rank[link.target, *link.good, t, s] - rank[link.source, *link.good, t, s]
            form.require(rise >= 1 - len(centres) * (1 - is_used))
