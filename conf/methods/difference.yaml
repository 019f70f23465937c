# @package methods.difference
_target_: methods.controls.difference_map
name: Difference
signed: false
