defaults: [hub, _self_]

network: {name: google/vit-base-patch16-224}
