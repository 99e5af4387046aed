"""The paper's equations, scenario by scenario in Pyomo: an oracle that shares no code with clsc.

Numbers in brackets are the equations of Al-Refaie, Jarrar and Lepkova (2021), doi:10.3390/su131911126. Where the paper
sums a balance over all the facilities of a role, it holds here at each one. Nothing is merged, tightened or
decomposed: every scenario has its own flows, tied to the others by non-anticipativity rows.
"""

from tests.reference.solve import Reference, solve_reference

__all__ = ["Reference", "solve_reference"]
