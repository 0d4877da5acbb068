from experiments.study.files.provenance import EDF_SOURCE as EDF_SOURCE  # TRANSITIONAL: use files.provenance
from experiments.study.files.provenance import SOURCE as SOURCE  # TRANSITIONAL: use files.provenance
from experiments.study.files.provenance import fingerprint as fingerprint  # TRANSITIONAL: use files.provenance
