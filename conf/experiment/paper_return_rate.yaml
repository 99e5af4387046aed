# @package _global_
# The paper's return-rate sweep (its Tables 14-16).
defaults:
  - paper_design
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      levels.return_rate: 0.8,0.9,1,1.1,1.2
