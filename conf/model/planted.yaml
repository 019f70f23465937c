# The ideal game, on a shape at a random place. It needs no masks and no labels.
_target_: bench.games.planted.Planted
size: ${oc.select:dataset.about.size,224}
shape: square  # or arc
side: 0.2
seed: ${seed}
about:
  name: planted
