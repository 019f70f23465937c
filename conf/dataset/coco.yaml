_target_: datasets.coco.load
root: ${data_root}
split: val2017
first: 300
about:
  name: coco
  expected: 300
  size: null
