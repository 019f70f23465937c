# @package _global_
defaults:
  - override /methods: [forest, bpt, aa, lime, gradcam, centre, blind_colour]

name: grid_pointing
title: "Not in the paper: find one class in a mosaic of four images"
grid: 2
budgets: [100]
extra_scores: [share, pointing]
