peeking:
  _target_: trial_rules.peeking
