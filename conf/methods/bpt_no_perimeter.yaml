# @package methods.bpt_no_perimeter
_target_: methods.owen.bpt
name: BPT-no-perimeter
variant_of: BPT
inputs: [budgets]
batch_size: 8
use_perimeter: false
