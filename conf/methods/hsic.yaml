# @package methods.hsic
_target_: methods.hsic.hsic
name: HSIC
inputs: [budget, seed]
signed: false
cells: 7
width: median
