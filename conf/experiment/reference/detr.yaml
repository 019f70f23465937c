# @package _global_
defaults:
  - override /setup: open/E4
  - override /dataset: coco
  - override /methods: [guided_forest, mixed_forest, forest, bpt, aa, lime, kernelshap_smoothed, blind, blind_colour, centre]

name: DETR
title: "Reference results: an object detector"
budgets: [100]
curve_points: 21
offset: 16  # the methods were tuned on these
dataset: {first: 50}
model: {long_side: 320}
