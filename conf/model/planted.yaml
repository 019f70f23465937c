# The ideal game, on a square at a random place. It needs no masks and no labels.
_target_: bench.games.planted.Planted
size: ${oc.select:dataset.about.size,224}
side: 0.2
seed: ${seed}
about:
  name: planted
