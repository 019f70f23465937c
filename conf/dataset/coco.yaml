_target_: datasets.coco.load
root: ${data_root}
split: val2017
first: 300
ids: null  # a list of image ids, which are taken in place of the first ones
# Unset, these are found near the root.
annotations: null
image_folder: null
white: null
bands: null
about:
  name: coco
  expected: 300
  size: null
