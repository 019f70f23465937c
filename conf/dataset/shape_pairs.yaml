_target_: datasets.scenes.load
kind: objects
count: 8
about:
  name: shape_pairs
  stand_in: true
  size: null
  budgets: [50, 100, 200]
