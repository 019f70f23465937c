# @package methods.kernelshap_smoothed
_target_: methods.kernelshap.kernelshap
name: KernelSHAP-smoothed
variant_of: KernelSHAP
inputs: [budget, seed]
calls_per_region: 12
regions: slic
most_regions: 400
smoothing: true
