# @package methods.hshap
_target_: methods.hshap.hshap
name: h-Shap
inputs: [budgets]
hierarchy: quadrants
threshold: 0  # only a part whose value is above this is split. Under 16 calls none is, and the map is flat
