# @package _global_
defaults:
  - override /model: ideal
  - override /methods: [bpt, aa]
  - override /protocol: paper

name: convergence
title: E2 with BPT and AA at budgets from 100 to 2000
budgets: [100, 200, 300, 400, 500, 600, 700, 800, 900, 1000, 1100, 1200, 1300, 1400, 1500, 1600, 1700, 1800, 1900, 2000]
