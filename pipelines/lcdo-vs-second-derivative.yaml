# LCDO against the second derivative over channel length, as in He et al., Fig. 4: both follow the roll-off.
#   waferfit synth --out lot --nominal --wafers 1 --dies 1 --plan thresholds --polarity n
#   waferfit run pipelines/lcdo-vs-second-derivative.yaml --input lot --out results
#   waferfit show results lcdo
version: 1
families:
  default: {tox_nm: 4}
steps:
  lcdo:
    uses: lcdo
    select: {vds: low, vbs: 0}
    # The paper gives the axis crossing, and the second derivative takes nothing off either.
    with: {half_vds: false}
  second_derivative:
    uses: second_derivative
    select: {vds: low, vbs: 0}
