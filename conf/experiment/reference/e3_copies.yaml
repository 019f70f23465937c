# @package _global_
# reference/e3 again, on copies that are as far from its photos as those are from the originals.
defaults:
  - reference/e3
  - _self_

title: "Reference results: E3 on approximate copies"
budgets: [100]
dataset:
  _target_: scripts.noise.approximate_copies
  decibels: 33.5
  about: {name: imagenet_s_copies}
