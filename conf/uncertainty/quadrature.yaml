name: quadrature
points: 5
seed: 0
