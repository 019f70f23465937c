_target_: datasets.scenes.load
kind: nut
count: 8
about:
  name: nuts
  stand_in: true
  size: null
  budgets: [50, 100, 200]
