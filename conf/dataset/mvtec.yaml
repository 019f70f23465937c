_target_: datasets.mvtec.load
root: ${data_root}
category: ${name_if_holds:${.root},ground_truth,hazelnut}  # the root may be a category's own folder
rotations: [0, 90, 180, 270]
side: ${oc.select:model.about.side,null}  # unset: the 128 of the paper
about:
  name: mvtec
  detail: ${dataset.category}
  expected: 280
  size: null
