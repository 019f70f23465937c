# @package _global_
defaults:
  - robustness
  - reference/resnet18_photos
  - override /methods: [guided_forest, guided_bpt, bpt, aa, lime, guided_kernelshap, gradcam, blind]

title: "Reference results: other fills and the probability, with ResNet18 on photos"
