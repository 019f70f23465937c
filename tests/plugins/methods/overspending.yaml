overspending:
  _target_: trial_rules.overspending
  inputs: [budget]
