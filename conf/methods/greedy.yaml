# @package methods.greedy
_target_: methods.greedy.greedy
name: Greedy
inputs: [budget]
regions: slic
is_order: true
