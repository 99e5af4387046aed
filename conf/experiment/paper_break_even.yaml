# @package _global_
# The paper's break-even (its Table 10 and Figure 9). It gives no draws for periods 8 and 9.
defaults:
  - paper_design
  - _self_

command: compare
periods: 9
uncertainty:
  points: 3
