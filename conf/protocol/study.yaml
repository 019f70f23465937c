# @package _global_
# The best that we know: the default wherever the paper's own numbers are not at stake.
defaults:
  - paper@protocol
  - override /methods: [bpt, aa, lime, gradcam, idg, lrp, gradshap, gradexpl, blind_colour]
  - _self_

protocol:
  name: study
  antialias: true  # a thin line survives the shrinking of a photo, and masks stay aligned with it
curves: around_ties  # an exact map of a small object gets its full AUC+
