# @package _global_
defaults:
  - override /methods: [bpt, aa, lime, gradcam, blind_colour]

name: robustness
title: "Not in the paper: the ranking over three fills, the logit and the probability, and three seeds"
budgets: [100]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      replacement: grey,black,blur
      model.value: logit,probability
      seed: 0,1,2
