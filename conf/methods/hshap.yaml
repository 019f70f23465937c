# @package methods.hshap
_target_: methods.hshap.hshap
name: h-Shap
inputs: [budgets]
hierarchy: quadrants
threshold: 0
