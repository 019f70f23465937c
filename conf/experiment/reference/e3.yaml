# @package _global_
# E3 as the authors ran it, on the images for which we have both their rows and their exact masks.
defaults:
  - override /setup: open/E3
  - override /dataset: imagenet_s
  - override /methods: [bpt, aa, lime, gradcam, idg, gradshap, gradexpl]
  - override /protocol: authors

name: E3
title: "Reference results: E3 on five of its images"
aa_through_shap: ${protocol.aa_through_shap}
budgets: [100, 500, 1000]
only: [ILSVRC2012_val_00000618, ILSVRC2012_val_00001739, ILSVRC2012_val_00017505, ILSVRC2012_val_00017635, ILSVRC2012_val_00025140]
methods:
  bpt:
    batch_size: ${protocol.owen_batch.E3}
  aa:
    batch_size: ${protocol.owen_batch.E3}
  gradcam:
    at_first_norm: ${protocol.gradcam_at_first_norm}
