_target_: datasets.scenes.load
kind: face
count: 3
about:
  name: faces
  stand_in: true
  size: null
  budgets: [50, 100, 200]
