# @package _global_
# The paper's demand sweep (its Tables 11-13).
defaults:
  - paper_design
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      levels.demand: 0.8,0.9,1,1.1,1.2
