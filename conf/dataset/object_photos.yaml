# The built-in photos in which the outlined object is one that COCO has.
_target_: datasets.photos.load_objects
about:
  name: object_photos
  stand_in: true
  # Small, to keep the first run short.
  long_side: 320
  budgets: [20, 50, 100]
  curve_points: 21
