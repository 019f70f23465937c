defaults: [detector, _self_]

network: {_target_: bench.networks.architectures.yolo.yolo, architecture: yolo11s, classes: 80}
source:
  _target_: bench.networks.sources.Supplied
  file: yolo11s.pt
  how: python -m bench.data fetch gets it (AGPL-3.0).
long_side: ${if:${.weights},null,640}  # other weights bring their own size
weakest_box: ${protocol.weakest_box}
swap_channels: ${protocol.swap_channels}
classes: [person, bicycle, car, motorcycle, airplane, bus, train, truck, boat, traffic light, fire hydrant, stop sign,
  parking meter, bench, bird, cat, dog, horse, sheep, cow, elephant, bear, zebra, giraffe, backpack, umbrella,
  handbag, tie, suitcase, frisbee, skis, snowboard, sports ball, kite, baseball bat, baseball glove, skateboard,
  surfboard, tennis racket, bottle, wine glass, cup, fork, knife, spoon, bowl, banana, apple, sandwich, orange,
  broccoli, carrot, hot dog, pizza, donut, cake, chair, couch, potted plant, bed, dining table, toilet, tv, laptop,
  mouse, remote, keyboard, cell phone, microwave, oven, toaster, sink, refrigerator, book, clock, vase, scissors,
  teddy bear, hair drier, toothbrush]
about: {name: yolo11s}
