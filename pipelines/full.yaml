version: 1
families:
  default: {tox_nm: 4, xj_nm: 100}
steps:
  vt: {uses: max_gm}
