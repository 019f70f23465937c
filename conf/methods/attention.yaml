# @package methods.attention
_target_: methods.attention.attention
name: Attention
signed: false
