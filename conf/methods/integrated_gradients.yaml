# @package methods.integrated_gradients
# Sundararajan et al., 2017, from the image with every pixel hidden.
_target_: captum.attr.IntegratedGradients
name: IG
baselines: background
n_steps: 50
