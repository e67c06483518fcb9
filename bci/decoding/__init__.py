"""scikit-learn decoders, and the calibration that holds a fitted one."""
