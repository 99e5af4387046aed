# @package _global_
# Both of the paper's sweeps together. With both at 1.2, no design copes.
defaults:
  - paper_design
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      levels.demand: 0.8,0.9,1,1.1,1.2
      levels.return_rate: 0.8,0.9,1,1.1,1.2
