from experiments.study.files.provenance import CORRECTIONS as CORRECTIONS  # TRANSITIONAL: use files.provenance
from experiments.study.files.provenance import corrections as corrections  # TRANSITIONAL: use files.provenance
