# @package _global_
defaults:
  - override /protocol: paper

name: hierarchy
title: The AA and BPT hierarchies of one E1 image, with their largest marginals
task:
  _target_: bench.run.hierarchy.run

depth: 4
