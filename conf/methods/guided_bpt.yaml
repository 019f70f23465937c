# @package methods.guided_bpt
_target_: methods.guided.guided_bpt
name: GuidedBPT
inputs: [budgets, guide]
guide: ${guide}
batch_size: 8
strength: 1
