# @package methods.guided_kernelshap
_target_: methods.guided.guided_kernelshap
name: GuidedKernelSHAP
inputs: [budget, seed, guide]
guide: ${guide}
version: 2
calls_per_region: 14  # which sets how many of the guided tree's top regions are the players
sharing: 1  # the share of each region's value that goes to its nearby look-alikes
smoothing: true  # whether the map is then averaged within colour regions
