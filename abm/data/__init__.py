"""Reading what users download: tables, surveys and Spectrum files."""
