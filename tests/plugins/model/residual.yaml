defaults: [custom, _self_]

network:
  _target_: trial_models.Residual
size: 32
