# @package methods.kernelshap_sam
_target_: methods.kernelshap.over_masks
name: KernelSHAP-SAM
inputs: [budget, seed, guide]
guide: sam
