# @package _global_
# The paper's design (its Table 7). As printed, h2 is larger and cheaper than h1, yet the paper opens h1.
design:
  closed: [h2]
