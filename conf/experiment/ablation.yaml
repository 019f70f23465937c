# @package _global_
defaults:
  - override /methods: [bpt, bpt_no_perimeter, bpt_no_colour]
  - override /protocol: paper

name: ablation
title: E1 on 100 random images, without the perimeter or the colour term
budgets: [100]
limit: 100
shuffle: true
