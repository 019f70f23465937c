# @package methods.hsic_tuned
_target_: methods.hsic.hsic
name: HSIC-tuned
variant_of: HSIC
inputs: [budget, seed]
signed: false
cells: 5
width: deviation
