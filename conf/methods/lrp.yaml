# @package methods.lrp
_target_: methods.lrp.lrp
name: LRP
signed: false
epsilon: 1.0e-9
version: 2
