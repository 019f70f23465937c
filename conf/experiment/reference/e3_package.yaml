# @package _global_
# BPT of reference/e3 again, by the authors' own package. It tells a fault of our code from an effect of our photos.
defaults:
  - reference/e3
  - override /methods: [bpt]
  - _self_

title: "Reference results: E3 with the authors' package"
budgets: [1000]
methods:
  bpt:
    _target_: scripts.noise.their_bpt
    inputs: [budget]
