# Ranks the drain-bias corrections of the gm/Id methods, as in Fajardo Jaimes (2017), Fig. 8:
# the ratio method's removes over 80 % of the error, and Rudenko's about 60 %.
#   waferfit synth --out lot --nominal --wafers 1 --dies 1 --model acm --noise 0 --polarity n
#   waferfit run pipelines/pec-ranking.yaml --input lot --out results
#   waferfit show results pec
version: 1
steps:
  pec:
    uses: pec
    with: {max_vds: 0.05}
