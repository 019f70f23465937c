# @package methods.aa
# On ImageNet, protocol=authors runs AA through shap instead of the Owen queue.
_target_: ${if:${aa_through_shap},methods.shap_partition.shap_partition,methods.owen.aa}
name: AA
inputs: ${if:${aa_through_shap},[budget,seed],[budgets]}
batch_size: 8
