"""Settings, the symbols file, and the pre-flight that checks both."""
