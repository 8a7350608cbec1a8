"""The Assay tab: internal standards, calibration curves and dilution series."""
