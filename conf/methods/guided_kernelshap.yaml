# @package methods.guided_kernelshap
_target_: methods.guided.guided_kernelshap
name: GuidedKernelSHAP
inputs: [budget, seed, guide]
guide: ${guide}
calls_per_region: 14
sharing: 1
smoothing: true
