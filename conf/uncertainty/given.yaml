name: given
points: 5
seed: 0
