# @package methods.bpt_sam
_target_: methods.guided.guided_bpt
name: BPT-SAM
inputs: [budgets, guide]
guide: sam
batch_size: 8
strength: 1
