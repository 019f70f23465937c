# @package _global_
defaults:
  - override /methods: [guided_forest, bpt, aa, lime, gradcam, blind, blind_colour]

name: twins
title: "Not in the paper: one object twice, of which the network sees one"
budgets: [100]
extra_scores: [ignored_share]
model:
  _target_: bench.games.scenes.twins.Twins  # around whichever classifier is chosen
