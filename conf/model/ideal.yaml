_target_: bench.games.ideal.Ideal
size: ${oc.select:dataset.about.size,224}
blur_weighted: ${protocol.blur_weighted_ideal}
only_correct: ${oc.select:dataset.about.only_correct,false}
classifier: ${ideal_classifier}  # used only on ImageNet-S and by protocol=authors
weights: null
set_up: null  # published: take the kept samples, their classes and their logits from the authors' file, with no classifier
published: ${published}
about:
  name: ideal
  stand_in: ${if:${model.set_up},false,${if:${model.blur_weighted},${oc.select:model.classifier.about.stand_in,false},false}}
  open: ${if:${model.set_up},false,${if:${if:${model.blur_weighted},true,${model.only_correct}},${oc.select:model.classifier.about.open,false},false}}
