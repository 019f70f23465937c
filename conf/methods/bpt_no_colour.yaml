# @package methods.bpt_no_colour
_target_: methods.owen.bpt
name: BPT-no-colour
variant_of: BPT
inputs: [budgets]
batch_size: 8
use_colour: false
