"""Sizes past which a case is refused, before the memory is taken."""

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
ROWS = 3_000_000
COLUMNS = 500
CELLS = 30_000_000  # rows x columns of one table
NAME_LENGTH = 200
LARGEST_NUMBER = 1e15
PROCESS_TERMS = 5_000_000
ARCS = 5_000_000
PERIODS = 600
STATES = 250_000
NODES = 20_000  # states of a tree with storage or adaptive timing
STATE_CELLS = 50_000_000  # states x pairs of retailer and product
FLOW_CELLS = 300_000_000  # states x arcs
EXTENSIVE_CELLS = 10_000_000  # states x arcs, in one piece
RISK_SCENARIOS = 20_000
RESULT_CELLS = 20_000_000
SWEEP_JOBS = 10_000
