# Recorded by diptrack 0.1.0
# Session format: 1

head:
  grid: {spacing_mm: 15}

solver:
  dipoles: 1

window:
  length_ms: 200
  hop_ms: 100

events:
  epoch_ms: [-50, 200]
