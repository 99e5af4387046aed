name: mean
points: 5
seed: 0
