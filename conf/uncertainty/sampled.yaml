name: sampled
samples: 10
seed: 0
