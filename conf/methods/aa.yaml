# On ImageNet, protocol=authors runs AA through shap instead of the Owen queue.
aa:
  _target_: ${if_equal:${oc.select:aa_through_shap,false},true,methods.shap_partition.shap_partition,methods.owen.aa}
  name: AA
  inputs: ${if_equal:${oc.select:aa_through_shap,false},true,[budget,seed],[budgets]}
  batch_size: 8
