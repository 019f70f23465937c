_target_: datasets.scenes.load
kind: object
count: 8
about:
  name: shapes
  stand_in: true
  size: null
  budgets: [50, 100, 200]
