_target_: datasets.folder.load
root: null
# Unset, these are found out, and the run says how. See docs/how-to/own-data.md.
split: null
mask_folder: null
mask_suffix: null
mask_kind: null
mask_object: null
mask_void: null
mask_classes: null
mask_drawn_on: null
white: null
bands: null
about:
  name: folder
  detail: ${dataset.root}
