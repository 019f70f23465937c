# @package _global_
defaults:
  - override /methods: [bpt, aa, random, centre, edges, blind_colour]

name: controls
title: "Not in the paper: E1 beside maps that never ask the model"
budgets: [100]
extra_scores: [pointing]
