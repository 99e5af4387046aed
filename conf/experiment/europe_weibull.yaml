# @package _global_
# europe_washers with Weibull lifetimes. Returns then depend on every earlier year, so it plans for the mean.
defaults:
  - override /case: europe_washers
  - override /uncertainty: mean

set:
  components:
    compact:
      lifetime_shape: 3
    family:
      lifetime_shape: 3.5
