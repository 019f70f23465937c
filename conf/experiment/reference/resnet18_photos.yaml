# @package _global_
defaults:
  - override /model: hub
  - override /dataset: duts
  - override /methods: [lime, lime_sam, hshap, hshap_bpt, blind]
  - override /protocol: paper

name: Photos
title: "Reference results: the paper's side claims, with ResNet18 on photos"
budgets: [100]
curve_points: 21
limit: 24
dataset: {skip: 40}  # the methods were tuned on these
model: {network: {name: timm/resnet18.a1_in1k}}
