name: highs
method: auto
gap: 1.0e-4
time_limit: 600
