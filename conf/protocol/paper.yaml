# The paper's text where it speaks; the authors' run where it is silent.
name: paper
blur_weighted_ideal: false
weakest_box: false
swap_channels: false
detection_lime: {samples_per_segment: 5, search_steps: 40}
aa_through_shap: false
gradcam_at_first_norm: false
owen_batch: {E3: 8, E4: 8, E6: 8}
