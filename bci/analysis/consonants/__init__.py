"""The representation of consonants in the EEG and the auditory nerve (Sankaran et al. 2018)."""
