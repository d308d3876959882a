"""The claims. Every module here is imported by the ledger, so adding a claim touches one file.

A check takes `(case, run)` and yields `comparisons`; `ledger.claim` enters it. Claims about runs of the
algorithms use `trials.on_trials` instead. In statements, F = ‖A‖_F, r = rank A, s = ‖A‖/κ, K = F/s and
T = θF², and "the good event" is (11) and (12) together.
"""
