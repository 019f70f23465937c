# @package methods.hshap_bpt
_target_: methods.hshap.hshap
name: h-Shap-BPT
inputs: [budgets]
hierarchy: bpt
threshold: 0
