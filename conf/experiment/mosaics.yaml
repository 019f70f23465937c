# @package _global_
defaults:
  - override /methods: [guided_forest, bpt, aa, lime, gradcam, blind, blind_colour]

name: mosaics
title: "Not in the paper: outline one class's object in a mosaic of four images"
grid: 2
grid_truth: object
budgets: [100]
