# @package methods.bpt_slic
_target_: methods.superpixel_bpt.slic_bpt
name: BPT-SLIC
variant_of: BPT
inputs: [budgets]
batch_size: 8
segments: 100
compactness: 10
