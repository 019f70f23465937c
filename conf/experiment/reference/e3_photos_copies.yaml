# @package _global_
# reference/e3_photos again, on copies that have been scaled and saved once more, as DUTS did to the originals.
defaults:
  - reference/e3_photos
  - override /methods: [aa]
  - _self_

title: "Reference results: E3's AUCs on scaled copies"
dataset:
  _target_: scripts.noise.scaled_copies
  scale: 0.8  # ImageNet's photos mostly have a longer side of 500, and those of DUTS have 400
  quality: 75  # that of these five files
  about: {name: duts_copies}
