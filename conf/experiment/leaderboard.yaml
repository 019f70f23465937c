# @package _global_
defaults:
  - override /methods:
      [forest, bpt, aa, lime, rise_tuned, kernelshap_tuned, hsic_tuned, greedy,
       gradcam, idg, lrp, gradshap, gradexpl, random, centre, edges, blind_colour]

name: leaderboard
title: "Not in the paper: every method and control on every score"
leaderboard: true
budgets: [100, 500]
extra_scores: [pointing, srg, road, sensitivity]
