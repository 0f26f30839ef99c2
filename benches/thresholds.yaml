# The threshold job, for `waferfit synth --plan thresholds`. `baseline_thresholds.py` does the same work.
version: 1
families:
  default: {tox_nm: 4}
steps:
  max_gm: {uses: max_gm}
  constant_current: {uses: constant_current}
  sqrt_id: {uses: sqrt_id}
  gm_slope: {uses: gm_slope}
  second_derivative: {uses: second_derivative}
  lcdo: {uses: lcdo}
  y_function: {uses: y_function}
  gm_over_id: {uses: gm_over_id}
  gm_over_id_peak: {uses: gm_over_id_peak}
  figures: {uses: figures}
  rm_vs_l:
    uses: rm_vs_l
    needs: {vt: lcdo}
    with: {overdrive: {from: 0.4, to: 1.1, points: 5}}
