# @package _global_
defaults:
  - override /dataset: ${if_equal:${assets},paper,celeba,faces}
  - override /model: ${if_equal:${oc.select:dataset,unset},celeba,face_cnn,${if_equal:${assets},paper,face_cnn,small_face_cnn}}

name: E5
title: CelebAMask-HQ, facial attributes with a CNN
methods:
  idg: {masked_baseline: true}
  gradshap: {masked_baseline: true, samples: 50}
