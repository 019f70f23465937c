# @package methods.lime_sam
_target_: methods.lime.lime_over_masks
name: LIME-SAM
inputs: [budget, seed, guide]
guide: sam
