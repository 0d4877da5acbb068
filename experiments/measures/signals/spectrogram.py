from experiments.measures.derived.spectrogram import BANDS_HZ as BANDS_HZ  # TRANSITIONAL: use derived.spectrogram
