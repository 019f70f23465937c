# @package _global_
defaults:
  - override /protocol: paper

name: E8
title: "User study: the questionnaire from an E1 run, or with responses= its analysis"
task:
  _target_: bench.study.task.run

results: null
responses: null
study:
  images: 4
  methods: [BPT, AA, LIME, GradCAM]
