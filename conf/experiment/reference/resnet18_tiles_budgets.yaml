# @package _global_
defaults:
  - reference/resnet18_tiles
  - override /methods: [guided_forest, bpt, aa, lime, gradcam, blind]

title: "Reference results: scores against calls, with ResNet18 on mosaics"
budgets: [10, 20, 50, 100, 200, 500, 1000]
