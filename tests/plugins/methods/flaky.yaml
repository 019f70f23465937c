flaky:
  _target_: trial_methods.flaky
  name: Flaky
