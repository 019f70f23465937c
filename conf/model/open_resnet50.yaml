defaults: [hub, _self_]

network: {name: timm/resnet50.a1_in1k}
