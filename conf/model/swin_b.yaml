defaults: [timm, _self_]

network: {name: swin_base_patch4_window7_224.ms_in22k_ft_in1k}
about: {name: swin_b}
