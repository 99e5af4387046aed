"""Processes, ports and arcs: the supply chain as one general network."""
