# @package _global_
defaults:
  - /experiment/reference/resnet18_photos

name: Tiles
title: "Reference results: the paper's side claims, with ResNet18 on mosaics"
grid: 2
grid_truth: object
grid_deals: 2  # one deal of the 60 photos keeps only 23 tiles
model: {min_rise: 0}  # as in mosaics.yaml
