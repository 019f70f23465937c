# @package methods.kernelshap_sam
_target_: methods.kernelshap.kernelshap_over_masks
name: KernelSHAP-SAM
inputs: [budget, seed, guide]
guide: sam
