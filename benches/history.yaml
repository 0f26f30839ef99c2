# A nightly job, for `waferfit synth --plan thresholds`. `history.py` runs it on ever more lots.
version: 1
families:
  default: {tox_nm: 4}
steps:
  max_gm: {uses: max_gm}
  constant_current: {uses: constant_current}
  lcdo: {uses: lcdo}
  figures: {uses: figures}
  rm_vs_l: {uses: rm_vs_l, needs: {vt: lcdo}}
  statistics: {uses: statistics, needs: {of: [max_gm, figures, rm_vs_l]}}
  trend: {uses: trend, needs: {of: [max_gm, figures, rm_vs_l]}}
