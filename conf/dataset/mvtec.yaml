_target_: datasets.mvtec.load
root: ${data_root}
category: hazelnut
rotations: [0, 90, 180, 270]
about:
  name: mvtec
  detail: ${dataset.category}
  expected: 280
  size: null
