# The network that the paper's authors ran, in the layout of transformers.
defaults: [hub, _self_]

network:
  name: microsoft/swin-base-patch4-window7-224
  # The pin does not follow another name.
  revision: ${if_same:${.name},microsoft/swin-base-patch4-window7-224,'20d6c26ef6455d36c0a78671d787c5da57513d4b'}
