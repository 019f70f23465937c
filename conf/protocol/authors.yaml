# The choices that the published numbers depend on, without the bugs.
name: authors
blur_weighted_ideal: true
weakest_box: true
swap_channels: true
detection_lime: {samples_per_segment: 10, search_steps: 3}
aa_through_shap: true
gradcam_at_first_norm: true
owen_batch: {E3: 4, E4: 64, E6: 200}
