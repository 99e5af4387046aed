defaults:
  - highs
  - _self_

name: scip
