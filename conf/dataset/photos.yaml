_target_: datasets.photos.load
about:
  name: photos
  stand_in: true
  budgets: [20, 50, 100]
  curve_points: 21
