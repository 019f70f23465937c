# @package _global_
defaults:
  - reference/resnet18_photos
  - override /methods: [guided_forest, bpt, aa, lime, gradcam, blind]

title: "Reference results: the sanity checks, with ResNet18 on photos"
extra_scores: [randomisation, class_sensitivity, stability]
