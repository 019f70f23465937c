# @package _global_
# reference/e3 again, with ties that fall otherwise and with other random draws.
defaults:
  - reference/e3
  - override /methods: [bpt, aa, lime, gradshap]
  - _self_

title: "Reference results: E3 with other ties"
budgets: [100]
seed: 1
methods:
  bpt:
    _target_: scripts.noise.mirrored_bpt
