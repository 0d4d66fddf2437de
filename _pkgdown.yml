destination: site

template:
  bootstrap: 5

reference:
  - title: Tables and fits
    desc: Each ends in a joint table of origin and destination, with its uncertainty.
    contents:
      - mobility_table
      - starts_with("fit_")
      - as_mobility
      - error_models
      - error_trajectory
      - error_custom
      - truemobility-columns
      - truemobility-intervals
      - truemobility-data
  - title: Measures
    desc: These apply to any table or fit.
    contents:
      - transition_matrix
      - rank_slope
      - altham
      - odds_ratios
      - mobility_indices
      - steady_state
      - class_sizes
      - compare_mobility
      - standardise_table
  - title: Methods
    contents:
      - truemobility-methods
      - matches("[.]truemobility")
  - title: Around misclassification
    contents: [false_link_rate, diagnostics, confidence_sets, sensitivity]
  - title: Around bounds
    contents: [suggest_max_error, equivalised_income]
  - title: Around latent fits
    contents: [class_profiles, latent_association, cut_point_test]
  - title: Linking and preparing records
    contents:
      - link_records
      - name_rules
      - join_crosswalks
      - validate_linkage
      - linkage_bias
      - record_distances
      - simulate_census
      - occ1950_groups
      - occupation_ranks
      - selection_weights
      - bin_outcomes
  - title: The misclassifyr interface
    contents:
      - starts_with("misclassifyr")
      - prep_misclassification_data
      - Pi_to_beta
      - loglikelihood
      - synthetic_data
  - title: Data
    contents:
      - norway_occupations
      - starts_with("simulated_")

articles:
  - title: Using the package
    navbar: ~
    contents: [truemobility, large-data, differences, misclassifyr]
  - title: The five methods
    navbar: The five methods
    contents: [census-linkage, sipp-bounds, altham, latent-classes, psid-health]
