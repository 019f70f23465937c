# @package methods.rise
_target_: methods.rise.rise
name: RISE
inputs: [budgets, seed]
version: 2
cells: 7
keep: 0.5
smooth: true
centred: false
