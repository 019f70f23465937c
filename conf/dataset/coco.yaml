_target_: datasets.coco.load
root: ${data_root}
split: val2017
first: null  # a count of images
ids: null  # a list of image ids, which are taken in place of all
# Unset, these are found near the root.
annotations: null
image_folder: null
mask_drawn_on: null
white: null
bands: null
about:
  name: coco
  expected: 300
  size: null
