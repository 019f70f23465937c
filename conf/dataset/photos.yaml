_target_: datasets.photos.load
about:
  name: photos
  stand_in: true
  # Small, to keep the first run short.
  size: 160
  budgets: [20, 50, 100]
  curve_points: 21
