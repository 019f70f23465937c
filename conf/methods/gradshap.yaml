# @package methods.gradshap
_target_: methods.gradshap.gradshap
name: GradShap
signed: false
inputs: [seed]
samples: 20
noise: 1.0e-4
masked_baseline: false
version: 2
